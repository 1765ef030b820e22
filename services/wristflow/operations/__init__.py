"""What the commands `publish`, `tail` and `forget` do on a cluster."""
