# A made-up test of four greases, on bearings from five batches: the life on a hot rig, in hours.
data: bearing_grease.csv
response: life
