# Made up: the rubber liners of 24 slurry pumps, in mm. A liner is worn out at 12 mm, and ten are still running.
data: pump_liners.csv
thresholds: [12]
time_unit: hours
