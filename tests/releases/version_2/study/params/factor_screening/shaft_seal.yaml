# A made-up life test of shaft seals, in hours: 16 runs and 4 centre points.
# Temperature is in °C, pressure in bar, speed in rpm, and the shaft's roughness in µm.
data: shaft_seal.csv
response: life
