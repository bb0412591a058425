"""Degradation models, fitted to inspection records.

Reading the records: `records` (with `life_splitting`, `repairs` and `health_index`) sorts a table's rows into lives.

Measured readings: `histories` holds the lives and `conditions` their stresses. `blend` combines the `families` of
degradation path by their `backtest`. `path_fitting` fits one family with the MCMC `sampler`, and `paths` predicts
from that fit. `age` is the baseline that ignores the readings.

Accelerated and destructive tests: `accelerated` fits one regression in place of the blend.

Condition ratings: `inspections` holds the states, and `panel` fits a continuous-time Markov chain to them. `curves`
and `curve_chain` are Kablan's (2018) method, and `lifetimes` fits life distributions.
"""
