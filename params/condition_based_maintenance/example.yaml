# Kablan (2018), section 3.2. The costs of a failure and of an inspection, and the cap, are not from the source.
transition_matrix:
  - [0.6721, 0.2187, 0.0568, 0.0524]
  - [0, 0.6036, 0.1964, 0.2]
  - [0, 0, 0.5446, 0.4554]
  - [0, 0, 0, 1]
data: null
step: 200
maintenance_cost: 1000
failure_cost: 800
downtime_cost: 10000
inspection_cost: 100
max_failure_probability: 0.08
source_study: quick
