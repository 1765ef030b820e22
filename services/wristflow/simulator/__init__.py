"""Simulated wearers. They show the system at work, and say nothing of its accuracy."""

DEFAULT_WEARERS = 5
DEFAULT_TIMEZONE = "Europe/Berlin"
DEFAULT_SPEED = 3_000
"""A day in half a minute."""
