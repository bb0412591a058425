# Made up: 48 mechanical seals, each with a Weibull life (shape 2.8, scale 9,000 hours).
title: Cooling water pump seals (made-up example)
data: pump_seals.csv
preventive_cost: 600
failure_cost: 4800
currency: €
