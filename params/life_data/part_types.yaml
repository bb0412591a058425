# Made up: five types of conveyor part, each a Weibull (shape, scale in hours): belt (3.5, 5,000), bearing (2, 12,000),
# seal (2.8, 8,000), control board (0.6, 30,000) and coupling (2, 60,000). Each gets its own advice and stock of spares.
title: Conveyor parts (made-up example)
data: conveyor_parts.csv
horizon: 2000
preventive_cost: 300
failure_cost: 2500
currency: €
