# Talafuse (2016), section 5.4, instance 5. The number of units and the budget are ours.
initial_mtbf: 100
true_mtbf: 105
growth_rate: 0.7
stages: 5
units: 30
stage_weights: [0.333, 0.5, 0.667, 0.833, 1]
overshoot_weight: 0.5
actions:
  - {fef: 0, cost: 0}
  - {fef: 0.3, cost: 0.2}
  - {fef: 0.5, cost: 0.35}
  - {fef: 0.6, cost: 0.5}
  - {fef: 0.7, cost: 0.8}
  - {fef: 0.8, cost: 1}
budget: 4
source_study: full
