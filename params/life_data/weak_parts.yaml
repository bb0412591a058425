# Made up: 800 power supplies, run for 3,000 hours. Each had a 2.5% probability of a flaw that gives it a Weibull life
# (shape 0.9, scale 90 hours), and the rest do not fail.
title: Power supplies (made-up example)
data: power_supplies.csv
horizon: 1500
