# A made-up central composite design on a resistance spot welder: 20 welds, 6 of them centre points.
# Current is in kA, weld time in ms, and the electrode force and the weld's shear strength in kN.
data: spot_weld.csv
response: strength
goal: max
