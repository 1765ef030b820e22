"""A real Apache Kafka from pip alone, for the demo and the tests (the `local` extra)."""

from wristflow.localkafka.broker import LocalKafka

__all__ = ["LocalKafka"]
