# A made-up split plot: the salt-spray life of painted steel panels.
# Each oven load is a whole plot, cured at one temperature, with a panel of each primer.
title: Primers and their cure (made-up example)
data: primer_oven.csv
response: life
goal: max
