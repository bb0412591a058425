# Made up: one pump's vibration on working days, quiet for eleven months and then rising. It must stop at 7.1 mm/s.
title: Vibration of pump P-204 (made-up example)
data: pump_vibration.csv
thresholds: [7.1]
time_unit: days
