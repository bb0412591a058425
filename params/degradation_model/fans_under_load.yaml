# Made up: three fans' daily vibration, which rises with their load. They stand still on Sundays.
title: Fan vibration under varying load (made-up example)
data: fans_under_load.csv
thresholds: [7.1]
reading_unit: mm/s
regimes: [load]
use: {load: 100}  # the threshold holds at full load
time_unit: days
