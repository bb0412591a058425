# Ghodsi (2020), section 3.3. Its operating costs of 70 and 100 for an interval of 10 are given per unit time.
rates:
  - [0, 0.009, 0, 0, 0]
  - [0, 0, 0.0476, 0, 0]
  - [0, 0, 0, 0.0435, 0]
  - [0, 0, 0, 0, 0.0124]
  - [0, 0, 0, 0, 0]
interval: 10
operating_costs: [7, 10, 10, 10]
inspection_cost: 50
preventive_cost: 150
failure_cost: 1000
downtime_cost: 30
preventive_time: 5
failure_time: 10
source_study: full
