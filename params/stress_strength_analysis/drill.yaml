# A made-up rotary drill. The torque is read each metre, the rock ahead is unseen, and a failure is a broken bit.
title: "Rotary drill: fewer broken bits (made-up example)"
currency: EUR
time_unit: metres
stress_unit: kN·m
environment:
  states: [shale, chert]
  transitions:
    - [0.98, 0.02]
    - [0.1, 0.9]
thresholds: [9, 12, 15]
strength:
  shale: {mean: 22, sd: 2}
  chert: {mean: 20, sd: 2.5}
new_unit:
  shale: {mean: 8, sd: 1.5}
  chert: {mean: 11, sd: 2}
replacement_cost: 6000
actions:
  full feed:
    stress: {shale: {mean: 11, sd: 1.8}, chert: {mean: 16, sd: 2.5}}
    cost: {shale: [40, 40, 40, 40], chert: [60, 60, 60, 60]}
  reduced feed:
    stress: {shale: {mean: 9, sd: 1.6}, chert: {mean: 13, sd: 2.2}}
    cost: {shale: [70, 70, 70, 70], chert: [95, 95, 95, 95]}
  creep:
    stress: {shale: {mean: 7, sd: 1.4}, chert: {mean: 10.5, sd: 2}}
    cost: {shale: [130, 130, 130, 130], chert: [170, 170, 170, 170]}
max_failure_probability: 0.002
sweep:
  - replacement_cost: [1000, 2000, 3000, 4000, 6000, 8000, 12000, 16000]
  - strength.chert.mean: [17, 18, 19, 20, 21, 22, 23]
