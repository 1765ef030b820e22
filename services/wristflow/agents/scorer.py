"""The scoring agent: windows in, predictions out. It keeps nothing but its offsets."""

import logging
import time
from collections import Counter
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from itertools import filterfalse

import faust
from aiokafka import TopicPartition

from wristflow.agents.drift import Drift
from wristflow.agents.settings import WorkerSettings
from wristflow.cluster.positions import Commit, warn_of_no_offset
from wristflow.cluster.settings import Cluster
from wristflow.errors import Refusal
from wristflow.messages.results import UNKNOWN, Forgotten, Prediction, Window
from wristflow.model.bundle import Model
from wristflow.operations.forget import marked_in
from wristflow.results.decoding import decode_window
from wristflow.runtime import metrics
from wristflow.runtime.agent import Agent
from wristflow.runtime.batches import Batch, KafkaRecord, in_groups
from wristflow.runtime.faust_patches import Fetch
from wristflow.runtime.headers import ARRIVED, number_in
from wristflow.runtime.outbox import Outbox
from wristflow.runtime.partition import Bounds, Partition
from wristflow.runtime.reading import open_reader, read_range

log = logging.getLogger(__name__)

_FROM_START = "It scores every window from the start, but for those of forgotten devices."


def declare(agent: "ScoringAgent", topic: str) -> None:
    @agent.app.agent(agent.app.fetches(topic), name=agent.name)
    async def scorer(stream: faust.StreamT[Fetch]) -> None:
        await agent.consume(stream, agent.process)


class ScoredPartition(Partition):
    def __init__(self, source: TopicPartition, start: int, outbox: Outbox) -> None:
        super().__init__(source, start, outbox)
        self.forgotten_at: dict[bytes | None, int] = {}
        """The offset of each device's last marker in the backlog. Its earlier windows are void."""

    def is_void(self, record: KafkaRecord) -> bool:
        return record.offset < self.forgotten_at.get(record.key, -1) and not _is_marker(record)


class ScoringAgent(Agent[ScoredPartition]):
    name = "scorer"

    def __init__(
        self, cluster: Cluster, partitions: int, model: Model, settings: WorkerSettings
    ) -> None:
        super().__init__(cluster, partitions, settings.checkpoint_s, settings.session_timeout_s)
        self.model, self._resets = model, settings.reset_state
        self._has_warned = False
        training = model.metadata.state_distribution
        self._drift = Drift(training) if training else None
        self._counters = {
            (label, final): metrics.PREDICTIONS.labels(label, str(final).lower())
            for label in (*model.classes, UNKNOWN)
            for final in (True, False)
        }
        declare(self, cluster.topics.windows)

    def process(self, partition: ScoredPartition, batch: Batch) -> None:
        for records in in_groups(batch.records):
            self._label(partition, records)

    def _label(self, partition: ScoredPartition, records: Sequence[KafkaRecord]) -> None:
        source, accepted = partition.source, list[tuple[KafkaRecord, Window | Forgotten]]()
        for record in filterfalse(partition.is_void, records):
            try:
                message = decode_window(record.value)
                if isinstance(message, Window):
                    self.model.check(message)
            except Refusal as refusal:
                where = source.topic, source.partition, record.offset
                partition.outbox.refuse(refusal, record, where)
            else:
                accepted.append((record, message))
        windows = [message for _, message in accepted if isinstance(message, Window)]
        predictions = iter(self._score(windows))
        topic, now = self.cluster.topics.predictions, time.time()
        for record, message in accepted:
            key, arrived_ms = message.device_id.encode(), number_in(record.headers, ARRIVED)
            if isinstance(message, Forgotten):  # It stays behind the predictions that it withdraws.
                headers = [(ARRIVED, b"%d" % arrived_ms)] if arrived_ms else []
                partition.outbox.add(topic, source.partition, key, message.encode(), headers)
                continue
            partition.outbox.add(topic, source.partition, key, next(predictions).encode(), ())
            if arrived_ms:
                metrics.LATENCY.observe(max(0, now - arrived_ms / 1000))

    def _score(self, windows: list[Window]) -> list[Prediction]:
        if not windows:
            return []
        with metrics.INFERENCE.time():
            predictions = self.model.predict(windows)
        for kind, count in Counter((each.label, each.final) for each in predictions).items():
            self._counters[kind].inc(count)
        if self._drift:
            self._drift.add(windows, time.monotonic())
            metrics.DRIFT.set(self._drift.distance)
        return predictions

    @asynccontextmanager
    async def open_partition(self, number: int, outbox: Outbox) -> AsyncIterator[ScoredPartition]:
        source = TopicPartition(self.cluster.topics.windows, number)
        commit = await self.app.last_commit(source)
        async with open_reader(self.cluster, source) as reader:
            bounds = await Bounds.of(reader, source, commit.offset if commit else 0)
            start = await self._resume(commit, bounds)
            partition = ScoredPartition(source, start, outbox)
            # Whatever the backlog is from, an outage or lost offsets, and also after a crash in it.
            async for records in read_range(reader, source, start=start, end=bounds.end):
                for record in filter(_is_marker, records):
                    partition.forgotten_at[record.key] = record.offset
        yield partition

    async def _resume(self, commit: Commit | None, bounds: Bounds) -> int:
        source = bounds.log
        if commit is None:
            if bounds.start < bounds.end and not self._has_warned:
                self._has_warned = True
                warn_of_no_offset(self.cluster.group(self.name), source.topic, _FROM_START)
            return bounds.start
        if commit.is_of_another_topic(self.topic_ids.get(source.topic)) or (
            commit.offset > bounds.end and (self._resets or commit.metadata)
        ):
            log.warning("%s:%d was deleted and recreated; reading it from its start", *source)
            await self.commit(source, bounds.start)
            return bounds.start
        bounds.check(commit.offset)
        return bounds.resume_from(commit.offset, self.name)


def _is_marker(record: KafkaRecord) -> bool:
    device_id = marked_in(record.value, decode_window)
    return device_id is not None and device_id.encode() == record.key
