"""Reads one topic's records, and says so when the broker goes away."""

import logging
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from typing import Any, NamedTuple, Self

from kafka import OffsetAndMetadata, TopicPartition, errors

from wristflow.cluster.clients import blocking_consumer
from wristflow.cluster.probe import explained, probe
from wristflow.cluster.settings import Cluster
from wristflow.cluster.topics import require_topic
from wristflow.errors import WristflowError

log = logging.getLogger(__name__)

_IDLE_CHECK_S = 10.0
_STALL_S = 60.0


class RawRecord(NamedTuple):
    partition: int
    offset: int
    time: float
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]] = ()


class TopicReader:
    """Alone it reads every partition, or those named, and leaves no trace on the broker.

    In a `group` it shares the partitions, and carries on from what was marked `done`.
    """

    def __init__(
        self,
        cluster: Cluster,
        topic: str,
        *,
        from_start: bool = False,
        group: str | None = None,
        partitions: Collection[int] | None = None,
    ) -> None:
        count = require_topic(cluster, topic)
        self._cluster = cluster
        self._topic = topic
        self._group = group
        self._done: dict[TopicPartition, OffsetAndMetadata] = {}
        self._placed: set[TopicPartition] = set()
        self._heard_at = time.monotonic()
        self._lost = False
        chosen = range(count) if partitions is None else partitions
        self._partitions = [TopicPartition(topic, each) for each in chosen]
        with self._explained():
            self._consumer = blocking_consumer(cluster, group, from_start=from_start or not group)
            if group:
                self._consumer.subscribe([topic])
            else:
                self._consumer.assign(self._partitions)
                if not from_start:  # Now, so that nothing sent from here on is missed.
                    for partition, end in self._consumer.end_offsets(self._partitions).items():
                        self._consumer.seek(partition, end)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def poll(self, timeout_s: float) -> list[RawRecord]:
        with self._explained():
            self._commit()
            batches = self._consumer.poll(timeout_ms=timeout_s * 1000)
            if self._group:
                self._mark_new_partitions(batches)
        if batches:
            self._heard_at = time.monotonic()
        elif time.monotonic() - self._heard_at > _IDLE_CHECK_S:
            self._check_broker()
        return [
            RawRecord(
                each.partition,
                each.offset,
                each.timestamp / 1000,
                each.key,
                each.value,
                each.headers,
            )
            for batch in batches.values()
            for each in batch
        ]

    def skip_to(self, seconds: float) -> None:
        """Start at the first record of that Unix time or later."""
        with self._explained():
            ends = self._consumer.end_offsets(self._partitions)
            times = dict.fromkeys(self._partitions, max(0, int(seconds * 1000)))
            for partition, found in self._consumer.offsets_for_times(times).items():
                self._consumer.seek(partition, found.offset if found else ends[partition])

    def to_end(self) -> Iterator[RawRecord]:
        """The records that are there now, and no later ones."""
        with self._explained():
            ends = self._consumer.end_offsets(self._partitions)
            progress_at = time.monotonic()
            while any(self._position(each) < end for each, end in ends.items()):
                for record in self.poll(0.2):
                    if record.offset < ends[TopicPartition(self._topic, record.partition)]:
                        yield record
                        progress_at = time.monotonic()
                if time.monotonic() - progress_at > _STALL_S:
                    raise errors.KafkaTimeoutError(f"nothing came for {_STALL_S:g} s")

    def done(self, record: RawRecord) -> None:
        if self._group:
            partition = TopicPartition(self._topic, record.partition)
            self._done[partition] = OffsetAndMetadata(record.offset + 1, "", -1)

    def close(self) -> None:
        with suppress(errors.KafkaError):
            self._commit()
        self._consumer.close(autocommit=False, timeout_ms=2_000)

    def _position(self, partition: TopicPartition) -> int:
        position: int | None = self._consumer.position(partition, timeout_ms=1_000)
        return -1 if position is None else position

    def _mark_new_partitions(self, batches: dict[TopicPartition, Any]) -> None:
        """Note where a partition was taken up, or a restart would skip to its end again."""
        self._placed &= self._consumer.assignment()
        for partition in self._consumer.assignment() - self._placed:
            batch = batches.get(partition)
            if (offset := batch[0].offset if batch else self._position(partition)) >= 0:
                self._done[partition] = OffsetAndMetadata(offset, "", -1)
                self._placed.add(partition)

    def _commit(self) -> None:
        ours = self._consumer.assignment() if self._done else ()
        self._done = {each: mark for each, mark in self._done.items() if each in ours}
        if self._done:
            # A commit that misses costs repeats at worst, and is tried again.
            with suppress(
                errors.CommitFailedError, errors.RebalanceInProgressError, errors.KafkaTimeoutError
            ):
                self._consumer.commit(self._done, timeout_ms=5_000)
                self._done = {}

    def _check_broker(self) -> None:
        """A quiet topic and a lost broker look alike to a consumer, which retries for ever."""
        try:
            probe(self._cluster, wait_s=0)
        except WristflowError as error:
            if not self._lost:
                log.warning("waiting for Kafka: %s", error)
            self._lost = True
        else:
            if self._lost:
                log.warning("Kafka at %s is back", self._cluster.brokers)
            self._lost = False
        self._heard_at = time.monotonic()

    def _explained(self) -> AbstractContextManager[None]:
        return explained(self._cluster, f"read {self._topic}")
