"""Alembic's scripts. A released version never changes: add one that follows it."""
