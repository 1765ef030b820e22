"""A device's state machine, with no Kafka, clock or I/O."""
