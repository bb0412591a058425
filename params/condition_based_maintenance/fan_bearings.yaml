# Made up: the vibration of 30 fan bearings in mm/s, read every 14 days. At 7.1 the fan trips.
title: Fan bearings (made-up example)
currency: EUR
data: fan_bearings.csv
thresholds: [7.1]
reading_unit: mm/s
time_unit: days
maintenance_cost: 1800
failure_cost: 14000
downtime_cost: 2800
inspection_cost: 15
