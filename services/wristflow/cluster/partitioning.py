"""Which partition a device lives on."""

from kafka.partitioner.default import murmur2


def home_partition(key: bytes, partitions: int) -> int:
    """The partition that Kafka's Java client picks for this key."""
    return int(murmur2(key) & 0x7FFFFFFF) % partitions
