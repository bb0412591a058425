# A made-up test of a pump, with the full version of the study in Talafuse (2016), chapter 3.
title: Pump development test (made-up example)
data: example_failures.csv
end_time: 1800
goal_mtbf: 700
source_study: full
