"""`wristflow bridge radar`: RADAR-base's topics, sorted and batched.

An offset is committed only once Kafka has every sample, or its dead letter, from before it.
"""

import asyncio
import logging
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from aiokafka import AIOKafkaConsumer, TopicPartition, errors

from wristflow.cluster.aiokafka_patches import close_consumer
from wristflow.cluster.clients import async_group_consumer
from wristflow.cluster.groups import GroupPlace
from wristflow.cluster.probe import probe
from wristflow.cluster.settings import Cluster
from wristflow.errors import Refusal
from wristflow.ingest import metrics
from wristflow.ingest.link import NOT_ALLOWED, PASSING, KafkaLink, not_allowed
from wristflow.ingest.outage import Outage
from wristflow.ingest.refusals import Refusals
from wristflow.ingest.registry import SchemaRegistry
from wristflow.ingest.senders.radar import FRAME_BYTES, schema_id
from wristflow.ingest.senders.translation import Accepted
from wristflow.ingest.sorting import Sorter
from wristflow.messages.dead_letters import DeadLetter
from wristflow.messages.records import Record
from wristflow.runtime.tasks import first_of, without_stray_cancels

log = logging.getLogger(__name__)

_POLL_RECORDS = 20_000
_COMMIT_S = 1.0
_SESSION_TIMEOUT_S = 6.0
_LOOK_S = 2.0
_ANSWER_TIMEOUT_S = 15.0
_REMEMBERED_KEYS = 100_000


@dataclass(frozen=True, slots=True)
class RadarSettings:
    """The flags of `wristflow bridge radar`, which also explain them."""

    source: Cluster
    topics: list[str]
    group: str
    timezone: str | None = None


class _Assignment(GroupPlace):
    """What is held is dropped at a rebalance. It is not committed, so it is read again."""

    def __init__(self, settings: RadarSettings, consumer: AIOKafkaConsumer) -> None:
        super().__init__(settings.source, settings.group, consumer)
        self.sorters: dict[TopicPartition, Sorter] = {}

    async def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        self.sorters = {}
        await super().on_partitions_revoked(revoked)

    async def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        self.sorters = {}
        await super().on_partitions_assigned(assigned)


class RadarBridge:
    def __init__(self, link: KafkaLink, registry: SchemaRegistry, settings: RadarSettings) -> None:
        self._link = link
        self._registry = registry
        self._settings = settings
        self._refusals = Refusals(link.via)
        self._outage = Outage(link.via, "source", f"RADAR's Kafka at {settings.source.brokers}")
        self._device_ids: dict[bytes | None, str] = {}

    def readiness(self) -> str | None:
        return self._link.outage.problem or self._outage.problem

    async def run(self) -> None:
        while True:
            try:
                with without_stray_cancels():
                    await self._connect_and_forward()
            except NOT_ALLOWED as error:
                raise not_allowed(error) from None
            except PASSING as error:
                self._outage.begin(error)
                await asyncio.sleep(1)

    async def _connect_and_forward(self) -> None:
        settings = self._settings
        await asyncio.to_thread(probe, settings.source)  # It names a wrong password or certificate.
        consumer = async_group_consumer(
            settings.source,
            "radar",
            group=settings.group,
            session_timeout_s=_SESSION_TIMEOUT_S,
            offset_reset="earliest",
        )
        assignment = _Assignment(settings, consumer)
        try:
            await consumer.start()
            await first_of(
                self._subscribe(consumer, assignment),
                self._forward(consumer, assignment),
                assignment.until_recreated(),
            )
        finally:
            await close_consumer(consumer)

    async def _subscribe(self, consumer: AIOKafkaConsumer, assignment: _Assignment) -> None:
        """To the topics that exist, as they appear. Naming another could create it."""
        wanted, missing_before = set(self._settings.topics), None
        while True:
            async with asyncio.timeout(_ANSWER_TIMEOUT_S):
                missing = wanted - await consumer.topics()
            if missing != missing_before:
                if missing:
                    names = ", ".join(sorted(missing))
                    log.warning("waiting for topics that do not exist or are hidden: %s", names)
                if wanted - missing:
                    consumer.subscribe(sorted(wanted - missing), listener=assignment)
                metrics.MISSING_TOPICS.set(len(missing))
                missing_before = missing
            self._outage.end()
            await asyncio.sleep(_LOOK_S)
            await self._measure_lag(consumer, assignment)

    async def _measure_lag(self, consumer: AIOKafkaConsumer, assignment: _Assignment) -> None:
        """By asking, since a stalled bridge fetches nothing and would not see its lag grow."""
        sorters = dict(assignment.sorters)
        async with asyncio.timeout(_ANSWER_TIMEOUT_S):
            ends = await consumer.end_offsets(list(sorters)) if sorters else {}
        metrics.LAG.set(sum(max(0, end - sorters[each].position) for each, end in ends.items()))

    async def _forward(self, consumer: AIOKafkaConsumer, assignment: _Assignment) -> None:
        committed: dict[TopicPartition, int] = {}
        commit_at = 0.0
        while True:
            await self._link.connected()
            if not consumer.subscription():
                await asyncio.sleep(0.1)
                continue
            batches = await assignment.getmany(timeout_ms=200, max_records=_POLL_RECORDS)
            # These belong together, whatever is rebalanced while we wait below.
            sorters, read_at = assignment.sorters, time.monotonic()
            for partition, records in batches.items():
                sorters.setdefault(partition, Sorter(records[0].offset))
            at_end = await _at_their_end(consumer, list(sorters))
            letters: list[DeadLetter] = []
            for partition, records in batches.items():
                letters += await self._read(records, sorters[partition])
            messages = [
                Accepted(Record(device_id, chunk, self._zone_of(device_id)))
                for partition, sorter in sorters.items()
                for device_id, chunk in sorter.release(read_at, partition in at_end)
            ]
            await self._link.deliver(messages, letters)
            if time.monotonic() >= commit_at and sorters is assignment.sorters:
                offsets = {partition: sorter.safe_offset for partition, sorter in sorters.items()}
                # A commit that misses a rebalance costs only repeats.
                with suppress(errors.CommitFailedError, errors.IllegalStateError):
                    if offsets and offsets != committed:
                        await assignment.commit(offsets)
                    committed = offsets
                commit_at = time.monotonic() + _COMMIT_S

    async def _read(self, records: Sequence[Any], sorter: Sorter) -> list[DeadLetter]:
        """Records of one key and schema are decoded together, which is what makes this quick."""
        groups: dict[tuple[bytes | None, bytes], list[Any]] = {}
        for record in records:
            groups.setdefault((record.key, (record.value or b"")[:FRAME_BYTES]), []).append(record)
        letters = []
        for (key, frame), group in groups.items():
            device_id = None
            try:
                device_id = self._device_ids.get(key) or await self._device_id(key)
                schema = await self._registry.schema(schema_id(frame, "value"))
                samples, faults = schema.samples([each.value for each in group], time.time())
            except Refusal as refusal:
                faults = dict.fromkeys(range(len(group)), refusal)
            else:
                offsets = np.array([each.offset for each in group], dtype=np.float64)
                if faults:
                    samples, offsets = (np.delete(a, list(faults), 0) for a in (samples, offsets))
                sorter.add(device_id, samples, offsets, time.monotonic())
            for row, fault in faults.items():
                origin = group[row].topic, group[row].partition, group[row].offset
                letters.append(self._refusals.of_record(fault, device_id, *origin))
        sorter.position = records[-1].offset + 1
        metrics.RECEIVED.labels(self._link.via).inc(len(records))
        return letters

    async def _device_id(self, key: bytes | None) -> str:
        schema = await self._registry.schema(schema_id(key, "key"))
        if len(self._device_ids) >= _REMEMBERED_KEYS:
            self._device_ids.clear()
        self._device_ids[key] = schema.device_id(key or b"")
        return self._device_ids[key]

    def _zone_of(self, device_id: str) -> str | None:
        return self._link.tokens.timezone_of(device_id) or self._settings.timezone


async def _at_their_end(
    consumer: AIOKafkaConsumer, partitions: list[TopicPartition]
) -> set[TopicPartition]:
    """By the position, not the last record: a transaction ends in a marker."""
    found = set()
    with suppress(errors.IllegalStateError, AssertionError):  # It is no longer ours.
        for partition in partitions:
            end = consumer.last_stable_offset(partition)
            if end is not None and await consumer.position(partition) >= end:
                found.add(partition)
    return found
