"""The failure rate of repairable systems, averaged over models. Fleets and growth tests forecast from it."""
