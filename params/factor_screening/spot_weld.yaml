# A made-up central composite design on a resistance spot welder: the shear strength of 20 welds, 6 of them centre points.
title: Strength of spot welds (made-up example)
data: spot_weld.csv
response: strength
goal: max
