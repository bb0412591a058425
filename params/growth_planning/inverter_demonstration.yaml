# A made-up acceptance test for a tram's traction inverter, which the contract requires to reach an MTBF of 4,000 hours.
title: Tram traction inverter (made-up example)
required_mtbf: 4000
goal_mtbf: 10000
consumer_risk: 0.1
producer_risk: 0.1
