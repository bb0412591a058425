"""From the rows of a table to lives with their ages: repairs, operating conditions and several sensors."""
