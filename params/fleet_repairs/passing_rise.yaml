# Made up: 8 fans whose repair rate rises around day 700, and then falls back. A power law mistakes that for wear-out.
title: Extraction fans (made-up example)
data: passing_rise.csv
end_time: 1000
horizon: 250
repair_cost: 400
overhaul_cost: 1000
currency: €
