# An unmanned compressor station that must run for the three months between visits. Its MTBFs rest on the few failures
# in a site's own records, except the controller's, which is taken as known. The data are made up.
title: Compressor station (made-up example)
currency: EUR
data: compressor_station.csv
mission_time: 2190
target_reliability: 0.95
assurance: 0.9
max_per_subsystem: 4
searches: []
