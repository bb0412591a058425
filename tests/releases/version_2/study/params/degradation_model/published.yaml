# Kablan (2018): resistances of radar slip rings, in ohms. Serials 11, 13 and 19 each hold two lives.
data: slip_rings.csv
thresholds: [5, 25]
step: 200
horizon: 1600
exact_failure_times: true
new_at_zero: true
after_failure: new_life
source_study: full
