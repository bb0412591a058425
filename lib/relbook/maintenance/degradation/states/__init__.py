"""Models of condition ratings, or of readings classified into states.

`inspections` holds the states, and `panel` fits a continuous-time Markov chain to them. `curves` and `curve_chain` are
Kablan's (2018) method, and `lifetimes` fits life distributions.
"""
