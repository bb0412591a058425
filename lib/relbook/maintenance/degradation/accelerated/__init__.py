"""Accelerated and destructive degradation tests: one regression, carried to the conditions of use."""
