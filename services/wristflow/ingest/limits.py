"""What one request or MQTT message may hold, and how much may wait."""

DEFAULT_PORT = 8060

MAX_BODY_BYTES = 8 * 2**20
MAX_UNPACKED_BYTES = 32 * 2**20
MAX_MESSAGES = 50_000
"""In one batch. For Sensor Logger, readings of all sensors in one push."""

DEFAULT_REQUESTS_PER_S = 20.0
"""For each token. Sensor Logger at its quickest makes 5."""
BURST_S = 10.0
"""A token may spend this many seconds' worth of requests at once."""

MAX_HELD_BYTES = 128 * 2**20
"""Of all bodies that are being read, or that wait for Kafka."""
BODY_TIMEOUT_S = 60.0
KAFKA_TIMEOUT_S = 10.0
RETRY_AFTER_S = 5
