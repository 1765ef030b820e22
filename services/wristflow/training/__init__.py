"""Fit, evaluate, export and explain models. Needs the `train` extra."""
