# Talafuse (2016), chapter 2, in full: 33 instances, 10 runs each, and its rule for stopping.
data: fyffe_components.csv
limits: {cost: 130, weight: 191}
max_per_subsystem: 8
sweep: {weight: [159, 191]}
searches: [bat, bat_published, bat_swarm, bat_harmony, pso, ga]
sweep_searches: []
runs: 10
evaluations: 1000000
baseline_evaluations: 20000
tuning_replicates: 10
source_study: full
