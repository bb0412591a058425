"""When to service a unit, given what its inspections show."""
