# A made-up reflow oven, whose temperature profile drifts once in 50 hours and spoils more solder joints.
# It never breaks down, so rates has no failed state.
title: Reflow oven solder joints (made-up example)
currency: EUR
time_unit: hours
state_names: [on profile, drift]
rates:
  - [0, 0.02]
  - [0, 0]
sample_size: 20
defect_probabilities: [0.02, 0.08]
interval: 4
limit: 0.5
operating_costs: [40, 260]
sampling_cost: 10
inspection_cost: 80
preventive_cost: 300
downtime_cost: 600
inspection_time: 0.25
preventive_time: 0.75
