"""Owning partitions, the outbox, checkpoints and the changelog. Nothing here knows of wrists."""
