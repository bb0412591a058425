"""Parameters that several notebooks share."""
