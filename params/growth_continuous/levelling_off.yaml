# Made up: the early fixes work, and then the failure rate levels off at about 7 in 200 hours.
title: A growth test that levels off (made-up example)
data: levelling_off.csv
horizon: 600
