# Ghodsi (2020), section 4.4.1, where downtime is free. The source prints no counts: ours are made up.
data: counts.csv
rates:
  - [0, 0.089, 0.001]
  - [0, 0, 0.376]
  - [0, 0, 0]
sample_size: 15
defect_probabilities: [0.05, 0.2]
limit: 0.1
interval: 1
operating_costs: [50, 100]
sampling_cost: 5
inspection_cost: 50
preventive_cost: 100
failure_cost: 10000
downtime_cost: 0
inspection_time: 5
preventive_time: 10
failure_time: 50
source_study: quick
