# Made up: 14 compressors that expect (age / 520 days)^1.6 repairs each. C-09 fails three times as often.
data: compressors.csv
time_unit: days
horizon: 365
overhaul_cost: 9000
