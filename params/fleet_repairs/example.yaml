# Made up: 14 compressors, each with an expected (age / 520 days)^1.6 repairs. C-09 has three times that rate.
title: Air compressors (made-up example)
data: compressors.csv
time_unit: days
horizon: 365
overhaul_cost: 9000
currency: €
