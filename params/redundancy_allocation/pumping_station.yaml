# Made up: a sewage pumping station that is repaired while it runs, and may be down for about an hour a year.
title: Sewage pumping station (made-up example)
currency: EUR
data: pumping_station.csv
target_availability: 0.9999
max_per_subsystem: 4
