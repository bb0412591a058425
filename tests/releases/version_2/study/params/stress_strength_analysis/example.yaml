# Altınkeser (2020), sections 4.2 to 4.4, with the costs of Table 4.9. The failure limit is ours.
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
replacement_cost: 1000
actions:
  a1:
    stress:
      good: {mean: 5, variance: 10}
      bad: {mean: 5, variance: 10}
    cost:
      good: [10, 300, 1000]
      bad: [10, 600, 1400]
  a2:
    stress:
      good: {mean: 7, variance: 10}
      bad: {mean: 7, variance: 10}
    cost:
      good: [2, 20, 60]
      bad: [2, 50, 100]
  a3:
    stress:
      good: {mean: 7, variance: 5}
      bad: {mean: 7, variance: 5}
    cost:
      good: [5, 40, 90]
      bad: [5, 80, 150]
sweep:
- replacement_cost: [1000, 2000, 3000, 4000, 5000, 6000, 7000, 8000, 9000, 10000, 11000, 12000]
- new_unit.*.mean: [0.5, 1, 2, 3, 4, 5, 6, 7, 8, 9]
- new_unit.*.mean: [1, 2, 3, 4, 5, 6, 7, 8, 9]
  replacement_cost: [50000, 12500, 5556, 3125, 2000, 1389, 1020, 781, 617]
max_failure_probability: 0.14
objectives:
- - {environment: good, level: 3, action: a1, weight: 2}
  - {environment: bad, level: 3, action: a3}
- - {environment: good, level: 2, action: a3}
  - {environment: bad, level: 2, action: a1}
source_study: quick
