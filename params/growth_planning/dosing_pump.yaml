# A made-up development programme for a dosing pump: four rounds of test.
title: Dosing pump development (made-up example)
currency: thousand EUR
initial_mtbf: 900
goals: [1200, 1600, 2000, 2400]
units: 12
fix_model: rate
actions:
  - {name: no fix, fef: 0, cost: 0}
  - {name: adjust settings, fef: 0.2, cost: 15}
  - {name: change materials, fef: 0.45, cost: 45}
  - {name: redesign, fef: 0.7, cost: 110}
budget: 150
overshoot_weight: 0.5
