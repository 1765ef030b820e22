"""Tables of samples or counts: their cells, columns, numbers and units."""
