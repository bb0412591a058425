# A made-up test of four greases on a hot rig, on bearings from five batches.
title: Bearing greases (made-up example)
data: bearing_grease.csv
response: life
