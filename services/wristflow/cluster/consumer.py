"""Reads one topic's records, and says so when the broker goes away."""

import logging
import math
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from typing import NamedTuple, Self

from kafka import ConsumerRebalanceListener, OffsetAndMetadata, TopicPartition, errors

from wristflow.cluster.clients import blocking_consumer
from wristflow.cluster.positions import (
    RECREATION_CHECK_S,
    Commit,
    resume_at,
    warn_of_expiry,
    warn_of_no_offset,
)
from wristflow.cluster.probe import Unreachable, explained, topic_ids
from wristflow.cluster.settings import Cluster
from wristflow.cluster.topics import require_topic
from wristflow.errors import WristflowError

log = logging.getLogger(__name__)

_STALL_S = 60.0
_FROM_START = "It reads from the start, as from_start asks, so it may get results again."
_FROM_NOW = (
    "It reads only what comes from now on. To get the earlier results and `forgotten` markers, "
    "pass from_start=True with a group that has no offset."
)


class RawRecord(NamedTuple):
    partition: int
    offset: int
    time: float
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]] = ()


class _NewlyAssigned(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self) -> None:
        self.partitions: set[TopicPartition] = set()

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        pass

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self.partitions.update(assigned)


class TopicReader:
    """Alone it reads every partition, or those named, and leaves no trace on the broker.

    In a `group` it shares the partitions, and carries on from what was marked `done`.
    It warns whenever records may have been missed, and reads a recreated topic from its start.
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
        self._cluster = cluster
        self._topic = topic
        self._group = group
        self._chosen = partitions
        self._from_start = from_start
        self._done: dict[TopicPartition, OffsetAndMetadata] = {}
        self._expected: dict[TopicPartition, int] = {}
        self._new = _NewlyAssigned()
        self._checked_at = time.monotonic()
        self._lost = self._has_warned = False
        self._partitions = self._find_partitions()
        self._topic_id = topic_ids(cluster, [topic]).get(topic)
        with self._explained():
            self._consumer = blocking_consumer(cluster, group)
            self._begin(from_start)
            if group:
                self._consumer.subscribe([topic], listener=self._new)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def poll(self, timeout_s: float) -> list[RawRecord]:
        with self._explained():
            self._commit()
            batches = self._consumer.poll(timeout_ms=timeout_s * 1000)
            went_back = any(b[0].offset < self._expected.get(p, 0) for p, b in batches.items())
            is_due = went_back or time.monotonic() - self._checked_at > RECREATION_CHECK_S
            if is_due and self._starts_again():
                return []
            for partition in self._place_new_partitions():
                batches.pop(partition, None)
            for partition, batch in batches.items():
                self._note_gap(partition, batch[0].offset)
                self._expected[partition] = batch[-1].offset + 1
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
                self._seek(partition, found.offset if found else ends[partition])

    def to_end(self) -> Iterator[RawRecord]:
        """The records that are there now, and no later ones."""
        with self._explained():
            ends, topic_id = self._consumer.end_offsets(self._partitions), self._topic_id
            progress_at = time.monotonic()
            while any(self._position(each) < end for each, end in ends.items()):
                for record in self.poll(0.2):
                    if record.offset < ends[TopicPartition(self._topic, record.partition)]:
                        yield record
                        progress_at = time.monotonic()
                if self._topic_id != topic_id:
                    raise WristflowError(f"{self._topic} was recreated as it was read; try again")
                if time.monotonic() - progress_at > _STALL_S:
                    raise errors.KafkaTimeoutError(f"nothing came for {_STALL_S:g} s")

    def done(self, record: RawRecord) -> None:
        if self._group:
            self._mark(TopicPartition(self._topic, record.partition), record.offset + 1)

    def close(self) -> None:
        with suppress(errors.KafkaError):
            self._commit()
        self._consumer.close(autocommit=False, timeout_ms=2_000)

    def _find_partitions(self) -> list[TopicPartition]:
        count = require_topic(self._cluster, self._topic)
        numbers = [each for each in range(count) if self._chosen is None or each in self._chosen]
        return [TopicPartition(self._topic, each) for each in numbers]

    def _begin(self, from_start: bool) -> None:
        """The ends are taken now, so that nothing sent from here on is missed."""
        ask = self._consumer.beginning_offsets if from_start else self._consumer.end_offsets
        self._firsts = ask(self._partitions)
        if not self._group:
            self._consumer.assign(self._partitions)
        for partition in self._consumer.assignment():
            self._seek(partition, self._firsts.get(partition, 0))

    def _seek(self, partition: TopicPartition, offset: int) -> None:
        self._consumer.seek(partition, offset)
        self._expected[partition] = offset
        if self._group:  # Noted at once, or a restart would skip to the end again.
            self._mark(partition, offset)

    def _mark(self, partition: TopicPartition, offset: int) -> None:
        self._done[partition] = OffsetAndMetadata(*Commit.of(offset, self._topic_id), -1)

    def _position(self, partition: TopicPartition) -> int:
        position: int | None = self._consumer.position(partition, timeout_ms=1_000)
        return -1 if position is None else position

    def _place_new_partitions(self) -> list[TopicPartition]:
        """What the client has fetched of them is void: it believes any offset."""
        new = list(self._new.partitions & self._consumer.assignment())
        if self._group and new:
            with suppress(Unreachable), self._explained():  # Then the next poll tries again.
                self._place(self._group, new)
                self._new.partitions.difference_update(new)
        return new

    def _place(self, group: str, new: list[TopicPartition]) -> None:
        consumer = self._consumer
        starts, ends = consumer.beginning_offsets(new), consumer.end_offsets(new)
        for each in new:
            if found := consumer.committed(each, metadata=True):
                commit = Commit(found.offset, found.metadata or "")
                offset = resume_at(each, commit, self._topic_id, starts[each], ends[each])
            else:
                offset = self._firsts.get(each, 0)
                if not self._has_warned:
                    self._has_warned = True
                    consequence = _FROM_START if self._from_start else _FROM_NOW
                    warn_of_no_offset(group, self._topic, consequence)
            if each in consumer.assignment():
                self._seek(each, offset)

    def _note_gap(self, partition: TopicPartition, offset: int) -> None:
        """Most gaps are from compaction or transactions. Only one from retention is a loss."""
        if offset > (expected := self._expected.get(partition, offset)):
            with suppress(Unreachable), self._explained():
                start = self._consumer.beginning_offsets([partition])[partition]
                warn_of_expiry(partition, min(start, offset) - expected)

    def _commit(self) -> None:
        ours = self._consumer.assignment() if self._done else ()
        self._done = {each: mark for each, mark in self._done.items() if each in ours}
        if self._done:
            # A commit that misses costs repeats at worst, and is tried again.
            with suppress(
                errors.CommitFailedError,
                errors.RebalanceInProgressError,
                errors.KafkaTimeoutError,
                errors.UnknownTopicOrPartitionError,
            ):
                self._consumer.commit(self._done, timeout_ms=5_000)
                self._done = {}

    def _starts_again(self) -> bool:
        """A consumer notices neither a recreated topic nor a lost broker, so ask."""
        try:
            found = topic_ids(self._cluster, [self._topic]).get(self._topic, self._topic_id)
        except Unreachable as error:
            if not self._lost:
                log.warning("waiting for Kafka: %s", error)
            self._lost = True
            return False
        finally:
            self._checked_at = time.monotonic()
        if self._lost:
            log.warning("Kafka at %s is back", self._cluster.brokers)
        known, self._topic_id, self._lost = self._topic_id, found, False
        if known in (None, found):
            return False
        log.warning("%s was deleted and recreated; reading it from its start", self._topic)
        try:
            with self._explained():
                self._partitions = self._find_partitions()
                self._begin(from_start=True)
        except Unreachable:
            self._topic_id, self._checked_at = known, -math.inf
        return True

    def _explained(self) -> AbstractContextManager[None]:
        return explained(self._cluster, f"read {self._topic}")
