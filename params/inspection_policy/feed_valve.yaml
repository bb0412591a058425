# A made-up boiler feed valve. Lapping its seat thins the hard facing, so it wears 30% faster after each repair.
title: Boiler feed valve (made-up example)
currency: EUR
time_unit: days
state_names: [tight, scored, leaking]
rates:
  - [0, 0.004, 0, 0]
  - [0, 0, 0.01, 0]
  - [0, 0, 0, 0.02]
  - [0, 0, 0, 0]
interval: 180
operating_costs: [0, 2, 30]
inspection_cost: 400
preventive_cost: 2000
failure_cost: 40000
downtime_cost: 1500
preventive_time: 1
failure_time: 6
wear_after_repair: 1.3
replacement_cost: 11000
