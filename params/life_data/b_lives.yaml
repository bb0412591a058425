# The made-up fan bearings of example.yaml, with the early lives that a warranty needs and the hazard rate by age.
title: Early lives of fan bearings (made-up example)
data: bearings.csv
percentiles: [0.1, 1, 5]
ages: [1000, 4000, 8000]
