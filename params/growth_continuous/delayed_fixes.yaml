# A made-up test whose fixes all wait for its end, to show the projection.
title: Pump test with delayed fixes (made-up example)
data: delayed_fixes.csv
end_time: 1200
goal_mtbf: 150
prior_beta: 1  # no growth is expected until the fixes are made
