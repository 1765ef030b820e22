"""One module per method, behind one start/update/finish protocol."""
