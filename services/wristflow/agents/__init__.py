"""The Faust agents: the windower, the scorer, and their delivery, health and metrics."""
