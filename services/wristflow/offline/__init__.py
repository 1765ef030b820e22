"""The stream's labels and counts from files, with no broker."""
