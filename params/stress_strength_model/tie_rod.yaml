# Made up: the peak stress in a press's tie rod at each die change, against the yield strength of its steel.
title: Press tie rod (made-up example)
stress_unit: MPa
interference:
  stress: {distribution: lognormal, mean: 410, sd: 35}
  strength: {mean: 690, sd: 40}
loads: 2000
