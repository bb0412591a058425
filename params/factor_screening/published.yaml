# Ghodsi (2020), Table 4.4, with K in run 34 corrected from +1 to -1.
data: runs.csv
response: cost_rate
factors: [A, B, C, D, E, F, G, H, J, K, L]
source_study: full
