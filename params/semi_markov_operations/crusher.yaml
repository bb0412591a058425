# A made-up jaw crusher, whose plates are inspected at each stop. Its table's times are in hours.
data: crusher.csv
transitions: 12
