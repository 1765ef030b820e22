"""The whole system on one machine, with its labels in the terminal."""
