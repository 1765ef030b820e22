"""What a record may hold. Each limit is well above real use."""

MAX_RECORD_BYTES = 1_000_000
"""Just under Kafka's default limit: about 25 minutes of 30 Hz signal as JSON."""

MAX_ID_BYTES = 256
MAX_DETAIL_CHARS = 1_000
MAX_RATE_HZ = 4_000
MAX_EPOCH_S = 3_600
MAX_RECORD_SPAN_S = 31 * 86_400

EARLIEST_TIME = 946_684_800.0
"""2000-01-01: a device whose clock was never set reports a time before it."""

MAX_CLOCK_LEAD_S = 600.0
"""How far a record's time may lie after its Kafka timestamp."""
