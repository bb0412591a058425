# Made up: 14 compressors, each with an expected (age / 520 days)^1.6 repairs. C-09 has three times that rate.
data: compressors.csv
time_unit: days
horizon: 365
overhaul_cost: 9000
