"""Hands records to Kafka in order, in bounded memory, and never loses one silently."""

import asyncio
import threading
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any, Self

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaConnectionError, KafkaError, KafkaTimeoutError

from wristflow.cluster.aiokafka_patches import abandon
from wristflow.cluster.clients import async_producer
from wristflow.cluster.partitioning import home_partition
from wristflow.cluster.settings import Cluster
from wristflow.cluster.topics import require_topic
from wristflow.errors import WristflowError

DEFAULT_TIMEOUT_S = 60.0
MAX_PENDING_BYTES = 16 * 1024 * 1024
COMPRESSIONS = ("gzip", "snappy", "lz4", "zstd")

Headers = Sequence[tuple[str, bytes | None]]
Outgoing = tuple[bytes | None, bytes | None, Headers]

_BOOKKEEPING_BYTES = 200
"""What is held for a record besides its bytes."""

_LINGER_S = 0.025
_PASSING = (KafkaConnectionError, KafkaTimeoutError)


def pack(producer: AIOKafkaProducer, records: Iterable[Outgoing]) -> Iterator[Any]:
    """Fill the producer's batches, in order. A batch of one may be of any size."""
    batch = producer.create_batch()
    for key, value, headers in records:
        while batch.append(timestamp=None, key=key, value=value, headers=list(headers)) is None:
            yield batch
            batch = producer.create_batch()
    if batch.record_count():
        yield batch


def _size_of(value: bytes | None) -> int:
    return len(value or b"") + _BOOKKEEPING_BYTES


class _InPlace(ThreadPoolExecutor):
    """For looking up hosts and signing in. A real pool takes no work once Python is exiting."""

    def submit(self, call: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        done: Future[Any] = Future()
        try:
            done.set_result(call(*arguments, **named))
        except Exception as error:
            done.set_exception(error)
        return done


class DeliveryError(WristflowError):
    """Kafka did not confirm a record. What was sent since the last flush may be missing."""


class Delivery:
    """One topic's producer. After a failure it takes nothing more: order could not be kept.

    `send` only queues. A thread sends whole batches, since a client's own bookkeeping for each
    record costs more than all the rest.
    """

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
        partitions = require_topic(cluster, topic)
        self._home_of = lru_cache(2**16)(partial(home_partition, partitions=partitions))
        self._cluster = cluster
        self._topic = topic
        self._timeout_s = timeout_s
        self._changed = threading.Condition()
        self._queued: defaultdict[int, list[Outgoing]] = defaultdict(list)
        self._pending_bytes = 0
        self._failure: Exception | None = None
        self._closed = False
        self._wake, self._hurry = asyncio.Event(), asyncio.Event()
        self._loop = asyncio.new_event_loop()
        self._loop.set_default_executor(_InPlace())
        self._sending = self._loop.create_task(self._send_for_ever(compression))
        self._thread = threading.Thread(target=self._run, name="wristflow-delivery", daemon=True)
        self._thread.start()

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
        partition = self._home_of(key or b"")
        with self._changed:
            self._wait_until_below(MAX_PENDING_BYTES)
            if not self._queued:
                self._call_soon(self._wake.set)
            # In this order, Ctrl-C between the two cannot make a flush wait in vain.
            self._queued[partition].append((key, value, headers))
            self._pending_bytes += _size_of(value)

    def flush(self) -> None:
        """Return once Kafka has confirmed every record."""
        with self._changed:
            self._wait_until_below(1)

    def check(self) -> None:
        if self._failure:
            raise DeliveryError(self._explain(self._failure)) from self._failure
        if self._closed:
            raise DeliveryError("this publisher is closed; open a new one")

    def abandon(self) -> None:
        """Disconnect at once, dropping whatever is unconfirmed."""
        with self._changed:
            if self._closed:
                return
            self._closed = True
            self._changed.notify_all()
        self._call_soon(self._sending.cancel)
        self._thread.join(5)

    def _call_soon(self, call: Callable[[], object]) -> None:
        with suppress(RuntimeError):  # The loop has ended on a failure, which `check` raises.
            self._loop.call_soon_threadsafe(call)

    def _wait_until_below(self, pending_bytes: int) -> None:
        while self._pending_bytes >= pending_bytes and not (self._failure or self._closed):
            self._call_soon(self._hurry.set)
            # The thread keeps the time. This is for a process that forked, and so has none.
            if not self._changed.wait(self._timeout_s + 5):
                self._failure = TimeoutError()
        self.check()

    # On the thread

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(asyncio.wait([self._sending]))

    async def _send_for_ever(self, compression: str | None) -> None:
        producer = None
        try:
            # With idempotence, a retry can neither repeat a batch nor overtake another.
            producer = async_producer(
                self._cluster,
                "publisher",
                compression=compression,
                idempotent=True,
                request_timeout_s=min(30, self._timeout_s / 2),
            )
            await self._wake.wait()
            await self._retried(producer.start)
            while True:
                await self._wake.wait()
                with suppress(TimeoutError):
                    async with asyncio.timeout(_LINGER_S):
                        await self._hurry.wait()
                with self._changed:
                    self._wake.clear()
                    self._hurry.clear()
                    queued, self._queued = self._queued, defaultdict(list)
                await asyncio.gather(*(self._send(producer, *each) for each in queued.items()))
        except Exception as error:
            with self._changed:
                self._failure = self._failure or error
                self._changed.notify_all()
        finally:
            if producer is not None:
                await abandon(producer)

    async def _send(
        self, producer: AIOKafkaProducer, partition: int, records: list[Outgoing]
    ) -> None:
        done = 0
        for batch in pack(producer, records):
            async with asyncio.timeout(self._timeout_s):
                hand_over = partial(producer.send_batch, batch, self._topic, partition=partition)
                await (await self._retried(hand_over))
            confirmed = records[done : (done := done + batch.record_count())]
            with self._changed:
                self._pending_bytes -= sum(_size_of(value) for _, value, _ in confirmed)
                self._changed.notify_all()

    async def _retried(self, attempt: Callable[[], Awaitable[Any]]) -> Any:
        """For the steps before a batch is the client's. From then on the client retries."""
        async with asyncio.timeout(self._timeout_s):
            while True:
                try:
                    return await attempt()
                except KafkaError as error:
                    if not (error.retriable or isinstance(error, _PASSING)):
                        raise
                await asyncio.sleep(0.25)

    def _explain(self, error: Exception) -> str:
        # By its text, since the client may wrap it in a plain KafkaError.
        if "Authorization" in repr(error):
            return (
                f"Kafka does not allow this user to write to {self._topic}; "
                "grant the ACLs in docs/security.md"
            )
        timed_out = isinstance(error, TimeoutError | KafkaTimeoutError)
        cause = f"no answer in {self._timeout_s:g} s" if timed_out else type(error).__name__
        return (
            f"Kafka at {self._cluster.brokers} did not confirm records for {self._topic} "
            f"({cause}); send them again when it is well, as repeats are dropped"
        )
