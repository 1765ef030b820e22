"""Faults on real processes under load: `make chaos`, and a short round of it as tests."""
