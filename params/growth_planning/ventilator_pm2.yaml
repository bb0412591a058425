# A made-up growth test for a transport ventilator: eight prototypes run for 2,500 hours each.
title: Transport ventilator (made-up example)
initial_mtbf: 400
goal_mtbf: 1100
management_strategy: 0.95
fef: 0.75
test_time: 20000
