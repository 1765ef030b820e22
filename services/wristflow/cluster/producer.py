"""Hands records to Kafka in order, in bounded memory, and never loses one silently."""

import threading
import time
from collections.abc import Callable, Sequence
from typing import Self

from kafka import errors

from wristflow.cluster.clients import blocking_producer
from wristflow.cluster.probe import explained
from wristflow.cluster.settings import Cluster
from wristflow.cluster.topics import require_topic
from wristflow.errors import WristflowError

DEFAULT_TIMEOUT_S = 60.0
MAX_PENDING_BYTES = 16 * 1024 * 1024
COMPRESSIONS = ("gzip", "snappy", "lz4", "zstd")

Headers = Sequence[tuple[str, bytes]]

_BOOKKEEPING_BYTES = 500
"""What the client holds for a record besides its bytes."""


class DeliveryError(WristflowError):
    """Kafka did not confirm a record. What was sent since the last flush may be missing."""


class Delivery:
    """One topic's producer. After a failure it takes nothing more: order could not be kept."""

    def __init__(
        self,
        cluster: Cluster,
        topic: str,
        timeout_s: float = DEFAULT_TIMEOUT_S,
        compression: str | None = None,
    ) -> None:
        if compression not in (None, *COMPRESSIONS):
            raise WristflowError(
                f"{compression!r} is no compression; use {', '.join(COMPRESSIONS)}"
            )
        if not 1 <= timeout_s <= 86_400:
            raise WristflowError("the timeout must be from 1 second to a day")
        require_topic(cluster, topic)
        self._cluster = cluster
        self._topic = topic
        self._timeout_s = timeout_s
        self._changed = threading.Condition()
        self._pending_bytes = 0
        self._failure: Exception | None = None
        self._closed = False
        with explained(cluster, f"write to {topic}"):
            self._producer = blocking_producer(cluster, timeout_s, compression)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is None:
                self.flush()
        finally:
            self.abandon()

    def send(self, key: bytes | None, value: bytes | None, headers: Headers = ()) -> None:
        """Queue a record on its key's partition. Blocks while too much is unconfirmed."""
        self._wait(lambda: self._pending_bytes < MAX_PENDING_BYTES)
        size = len(value or b"") + _BOOKKEEPING_BYTES
        with self._changed:
            self._pending_bytes += size
        try:
            sent = self._producer.send(self._topic, value, key, list(headers))
            sent.add_callback(self._confirmed, size).add_errback(self._failed)
        except errors.KafkaError as error:
            self._failed(error)
            self.check()
        except KeyboardInterrupt:
            self._confirmed(size, None)  # Or the last flush would wait for it in vain.
            raise

    def flush(self) -> None:
        """Return once Kafka has confirmed every record."""
        self._wait(lambda: self._pending_bytes <= 0)

    def check(self) -> None:
        if self._failure:
            raise DeliveryError(self._explain(self._failure)) from self._failure
        if self._closed:
            raise DeliveryError("this publisher is closed; open a new one")

    def abandon(self) -> None:
        """Disconnect at once, dropping whatever is unconfirmed."""
        if self._closed:
            return
        self._closed = True
        try:
            self._producer.close(timeout=0 if self._pending_bytes else 5)
        except errors.KafkaError:
            # With records in flight, `close` raises before it stops the thread that sends them.
            self._producer._sender.force_close()
            self._producer._closed = True

    def _wait(self, ready: Callable[[], bool]) -> None:
        # The client's own timeout does not run before it has a producer id, so we keep one too.
        deadline = time.monotonic() + self._timeout_s
        with self._changed:
            while not (self._failure or self._closed or ready()):
                if self._changed.wait(deadline - time.monotonic()):
                    deadline = time.monotonic() + self._timeout_s
                else:
                    self._failure = errors.KafkaTimeoutError()
        self.check()

    def _confirmed(self, size: int, _: object) -> None:
        with self._changed:
            self._pending_bytes -= size
            self._changed.notify_all()

    def _failed(self, error: Exception) -> None:
        with self._changed:
            self._failure = self._failure or error
            self._changed.notify_all()

    def _explain(self, error: Exception) -> str:
        # By its text, since the client may wrap it in a plain KafkaError.
        if "Authorization" in repr(error):
            return (
                f"Kafka does not allow this user to write to {self._topic}; "
                "grant the ACLs in docs/security.md"
            )
        timed_out = isinstance(error, errors.KafkaTimeoutError)
        cause = f"no answer in {self._timeout_s:g} s" if timed_out else type(error).__name__
        return (
            f"Kafka at {self._cluster.brokers} did not confirm records for {self._topic} "
            f"({cause}); send them again when it is well, as repeats are dropped"
        )
