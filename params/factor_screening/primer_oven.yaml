# A made-up split plot: the salt-spray life of painted steel panels, in hours.
# Each oven load is a whole plot, cured at one temperature in °C, with a panel of each primer.
data: primer_oven.csv
response: life
goal: max
