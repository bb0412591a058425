"""A change in one unit's own degradation rate: finding it, and forecasting from it."""
