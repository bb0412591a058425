# Made up: an accelerated test of 18 capacitors, which fail when they have lost 20% of their capacitance.
# The loss grows as the root of time, at 0.75 eV. The true median life at 55 °C is 262,000 hours.
title: Heat ageing of capacitors (made-up example)
data: heat_ageing.csv
thresholds: [20]
conditions: {celsius: arrhenius}
use: {celsius: 55}
time_unit: hours
