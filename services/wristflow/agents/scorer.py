"""The scoring agent: windows in, predictions out. It keeps nothing but its offsets."""

import logging
import time
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import faust
from aiokafka import TopicPartition

from wristflow.agents.drift import Drift
from wristflow.agents.settings import WorkerSettings
from wristflow.cluster.settings import Cluster
from wristflow.errors import Refusal
from wristflow.messages.results import UNKNOWN, Forgotten, Prediction, Window
from wristflow.model.bundle import Model
from wristflow.results.decoding import decode_window
from wristflow.runtime import metrics
from wristflow.runtime.agent import Agent
from wristflow.runtime.batches import Batch, KafkaRecord
from wristflow.runtime.faust_patches import Fetch
from wristflow.runtime.headers import ARRIVED, number_in
from wristflow.runtime.outbox import Outbox
from wristflow.runtime.partition import Bounds, Partition
from wristflow.runtime.reading import open_reader

log = logging.getLogger(__name__)


def declare(agent: "ScoringAgent", topic: str) -> None:
    @agent.app.agent(agent.app.fetches(topic), name=agent.name)
    async def scorer(stream: faust.StreamT[Fetch]) -> None:
        await agent.consume(stream, agent.process)


class ScoringAgent(Agent[Partition]):
    name = "scorer"

    def __init__(
        self, cluster: Cluster, partitions: int, model: Model, settings: WorkerSettings
    ) -> None:
        super().__init__(cluster, partitions, settings.checkpoint_s, settings.session_timeout_s)
        self.model, self._resets = model, settings.reset_state
        training = model.metadata.state_distribution
        self._drift = Drift(training) if training else None
        self._counters = {
            (label, final): metrics.PREDICTIONS.labels(label, str(final).lower())
            for label in (*model.classes, UNKNOWN)
            for final in (True, False)
        }
        declare(self, cluster.topics.windows)

    def process(self, partition: Partition, batch: Batch) -> None:
        accepted: list[tuple[KafkaRecord, Window | Forgotten]] = []
        for record in batch.records:
            try:
                message = decode_window(record.value)
                if isinstance(message, Window):
                    self.model.check(message)
            except Refusal as refusal:
                where = batch.topic, batch.partition, record.offset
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
                partition.outbox.add(topic, batch.partition, key, message.encode(), headers)
                continue
            partition.outbox.add(topic, batch.partition, key, next(predictions).encode(), ())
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
    async def open_partition(self, number: int, outbox: Outbox) -> AsyncIterator[Partition]:
        source = TopicPartition(self.cluster.topics.windows, number)
        stored = await self.app.committed(source)
        async with open_reader(self.cluster, source) as reader:
            bounds = await Bounds.of(reader, source, stored or 0)
        if self._resets and (stored or 0) > bounds.end:
            log.warning("scorer: reading partition %d from its start", number)
            await self.app.commit_offsets({source: bounds.start})
            stored = None
        bounds.check(stored or 0)
        yield Partition(source, bounds.resume_from(stored, self.name), outbox)
