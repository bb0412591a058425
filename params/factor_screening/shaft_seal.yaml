# A made-up life test of shaft seals: 16 runs and 4 centre points.
title: Life of shaft seals (made-up example)
data: shaft_seal.csv
response: life
