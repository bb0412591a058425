# Altınkeser (2020), section 4.1. Its figures need this restart, though its text says stationary.
environment:
  states: [good, bad]
  transitions:
  - [0.7, 0.3]
  - [0.4, 0.6]
thresholds: [6, 11]
strength:
  good: {mean: 10, variance: 4}
  bad: {mean: 8, variance: 4}
new_unit:
  good: {mean: 4, variance: 2}
  bad: {mean: 4, variance: 2}
restart: [0.5, 0.5]
replacement_cost: 2000
actions:
  a1:
    stress:
      good: {mean: 5, variance: 10}
      bad: {mean: 5, variance: 10}
    cost:
      good: [10, 300, 1000]
      bad: [10, 300, 1000]
  a2:
    stress:
      good: {mean: 7, variance: 10}
      bad: {mean: 7, variance: 10}
    cost:
      good: [2, 20, 60]
      bad: [2, 20, 60]
  a3:
    stress:
      good: {mean: 7, variance: 5}
      bad: {mean: 7, variance: 5}
    cost:
      good: [5, 80, 100]
      bad: [5, 80, 100]
data: null
source_study: quick
