# A made-up jaw crusher, whose plates are inspected at each stop. Its table's times are in hours.
title: Jaw crusher plates (made-up example)
currency: EUR
data: crusher.csv
