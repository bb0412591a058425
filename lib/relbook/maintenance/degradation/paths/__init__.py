"""The random-effects model of degradation paths: `fitting` runs the MCMC `sampler`, and `prediction` uses its draws."""
