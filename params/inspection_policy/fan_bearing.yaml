# A made-up fan bearing on vibration rounds. Spalling can be heard 6 to 14 weeks before the bearing seizes.
title: Fan bearing vibration rounds (made-up example)
currency: EUR
time_unit: weeks
time_to_defect: 150
pf_interval: [6, 14]
detection: 0.85
interval: 13
inspection_cost: 60
preventive_cost: 1800
failure_cost: 25000
