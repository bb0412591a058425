"""Searches for a good design, which prove nothing."""
