# Made up: the early fixes work, and then the failure rate levels off at about 7 in 200 hours.
data: levelling_off.csv
horizon: 600
