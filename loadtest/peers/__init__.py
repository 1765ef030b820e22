"""What the windower is measured against. Each is a process of its own."""
