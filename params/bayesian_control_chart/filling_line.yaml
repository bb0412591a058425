# A made-up bottling line, whose capping head drifts unnoticed and then jams.
# Its defect probabilities are fitted to the counts.
title: Loose caps on a bottling line (made-up example)
currency: EUR
data: filling_line.csv
time_unit: hours
state_names: [in adjustment, drift]
rates:
  - [0, 0.0125, 0.0005]
  - [0, 0, 0.04]
  - [0, 0, 0]
interval: 4
limit: 0.5
operating_costs: [20, 110]
sampling_cost: 25
inspection_cost: 150
preventive_cost: 400
failure_cost: 6000
downtime_cost: 900
inspection_time: 0.25
preventive_time: 0.5
failure_time: 6
