# Made-up firings of an igniter, with the study in Talafuse (2016), chapter 4.
title: Igniter firings (made-up example)
data: example_trials.csv
goal_reliability: 0.9
source_study: full
