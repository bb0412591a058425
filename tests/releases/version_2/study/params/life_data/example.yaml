# Made up: 90 fan bearings, drawn from fatigue (Weibull shape 3.5, scale 9,000 hours) and contamination (0.7, 90,000).
data: bearings.csv
horizon: 2000
preventive_cost: 400
failure_cost: 3500
