# Made up: 80 capacitors tested for 3,000 hours at three temperatures and two voltages. Their lives are Weibull with a
# shape of 2.2, and a scale of 150,000 hours in use. The activation energy is 0.8 eV, and the voltage's exponent is 2.5.
title: Capacitors under heat and voltage (made-up example)
data: capacitors.csv
conditions: {celsius: arrhenius, volts: power}
use: {celsius: 55, volts: 35}
ages: [43800]
