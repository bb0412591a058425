# Made up: the peak load on a conveyor drive's shear pin at 60 starts, and the breaking loads of 24 pins.
title: Conveyor shear pins (made-up example)
data: shear_pins.csv
loads: 250  # starts in a year
