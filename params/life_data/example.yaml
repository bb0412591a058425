# Made up: 90 fan bearings with two competing failure modes, each a Weibull: fatigue (shape 3.5, scale 9,000 hours)
# and contamination (shape 0.7, scale 90,000 hours).
title: Fan bearings (made-up example)
data: bearings.csv
horizon: 2000
preventive_cost: 400
failure_cost: 3500
currency: €
