# A made-up low-water trip on a steam boiler. It fails unseen once in 50,000 hours, and is bypassed for each test.
title: Boiler low-water trip (made-up example)
time_unit: hours
hidden_failure: true
rates:
  - [0, 0.00002]
  - [0, 0]
max_unavailability: 0.01
interval: 4380
inspection_time: 1
failure_time: 8
