# Fyffe, Hines and Lee's (1968) parts list, as printed in Talafuse (2016), Table 2.1.
# For your own system, only data, limits and max_per_subsystem are needed.
data: fyffe_components.csv
limits: {cost: 130, weight: 191}
max_per_subsystem: 8
sweep: {weight: [159, 191]}
searches: [bat, bat_published, bat_swarm, bat_harmony, pso, ga]
sweep_searches: []
runs: 5
evaluations: 200000
baseline_evaluations: 3000
tuning_replicates: 2
source_study: quick
