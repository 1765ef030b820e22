"""Makes the files in schemas/ from the message models. Run it with `make schemas`."""
