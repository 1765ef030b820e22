"""Dates, clocks and zones, and putting timed data in order."""
