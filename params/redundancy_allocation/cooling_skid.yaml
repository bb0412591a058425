# Made up: a cooling skid that must run for a year between shutdowns.
title: Cooling skid (made-up example)
currency: EUR
data: cooling_skid.csv
mission_time: 8760
target_reliability: 0.98
limits: {weight: 350}
max_per_subsystem: 4
