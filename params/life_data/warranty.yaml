# Made up: a year of shipments and returns as a Nevada chart, from a Weibull of shape 1.6 and scale 70 months.
title: A year of warranty returns (made-up example)
data: warranty.csv
future_shipments: [1200, 1200, 1300, 1300, 1400, 1400]
