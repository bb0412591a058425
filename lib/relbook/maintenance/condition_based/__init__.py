"""Condition-based maintenance: when to service a unit, given what its inspections show."""
