# Made up: the rubber liners of 24 slurry pumps, in mm. A liner is worn out at 12 mm, and ten are still running.
title: Slurry pump liners (made-up example)
data: pump_liners.csv
thresholds: [12]
reading_unit: mm
time_unit: hours
