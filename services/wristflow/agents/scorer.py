"""The scoring agent: windows in, predictions out. It keeps nothing but its offsets."""

import logging
import time
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import faust
from aiokafka import TopicPartition
from pydantic import ValidationError

from wristflow.agents.drift import Drift
from wristflow.agents.settings import Settings
from wristflow.cluster.settings import Cluster
from wristflow.cluster.worker_clients import open_reader
from wristflow.errors import Reason, Refusal
from wristflow.messages.fields import check_device_id, check_timezone
from wristflow.messages.results import UNKNOWN, WINDOW_MESSAGES, Forgotten, Prediction, Window
from wristflow.model.bundle import Model
from wristflow.runtime import metrics
from wristflow.runtime.agent import Agent
from wristflow.runtime.batches import Batch, KafkaRecord
from wristflow.runtime.faust_patches import Fetch
from wristflow.runtime.headers import ARRIVED, number_in
from wristflow.runtime.outbox import Outbox
from wristflow.runtime.partition import Bounds, Partition

log = logging.getLogger(__name__)

_MAX_WINDOW_BYTES = 2**22


def _decode(value: bytes | None) -> Window | Forgotten:
    way_out = "only the windower should write to this topic; send samples to the samples topic"
    if not value:
        raise Refusal(Reason.EMPTY, f"the record has no value; {way_out}")
    if len(value) > _MAX_WINDOW_BYTES:
        raise Refusal(Reason.TOO_LARGE, f"no window has {len(value):,} bytes; {way_out}")
    try:
        message = WINDOW_MESSAGES.validate_json(value)
        check_device_id(message.device_id)
        if isinstance(message, Window) and message.timezone is not None:
            check_timezone(message.timezone)
    except ValidationError as error:
        first = error.errors()[0]
        reason = Reason.NOT_JSON if first["type"] == "json_invalid" else Reason.INVALID_MESSAGE
        cause = f"{first['loc'][-1]}: {first['msg']}" if first["loc"] else first["msg"]
        raise Refusal(reason, f"this is no window ({cause}); {way_out}") from None
    except (OverflowError, ValueError) as error:
        raise Refusal(Reason.INVALID_MESSAGE, f"this is no window ({error}); {way_out}") from None
    return message


class _Windows(Partition):
    def __init__(
        self, scorer: "Scorer", source: TopicPartition, start: int, outbox: Outbox
    ) -> None:
        super().__init__(source, start, outbox)
        self._scorer = scorer

    def process(self, batch: Batch) -> None:
        scorer = self._scorer
        accepted: list[tuple[KafkaRecord, Window | Forgotten]] = []
        for record in batch.records:
            try:
                message = _decode(record.value)
                if isinstance(message, Window):
                    scorer.model.check(message)
            except Refusal as refusal:
                self.outbox.refuse(refusal, record, (batch.topic, batch.partition, record.offset))
            else:
                accepted.append((record, message))
        windows = [message for _, message in accepted if isinstance(message, Window)]
        predictions = iter(scorer.score(windows))
        topic, now = scorer.cluster.topics.predictions, time.time()
        for record, message in accepted:
            # A marker keeps its place in line, behind the predictions that it withdraws.
            result = next(predictions) if isinstance(message, Window) else message
            key = message.device_id.encode()
            self.outbox.add(topic, batch.partition, key, result.encode(), ())
            if arrived_ms := number_in(record.headers, ARRIVED):
                metrics.LATENCY.observe(max(0, now - arrived_ms / 1000))

    async def checkpoint(self) -> float:
        await self.outbox.delivered()
        return 0


class Scorer(Agent[_Windows]):
    name = "scorer"

    def __init__(self, cluster: Cluster, partitions: int, model: Model, settings: Settings) -> None:
        super().__init__(cluster, partitions, model, settings)
        training = model.metadata.state_distribution
        self._drift = Drift(training) if training else None
        self._counters = {
            (label, final): metrics.PREDICTIONS.labels(label, str(final).lower())
            for label in (*model.classes, UNKNOWN)
            for final in (True, False)
        }

        @self.app.agent(self.app.fetches(cluster.topics.windows), name=self.name)
        async def scorer(stream: faust.StreamT[Fetch]) -> None:
            await self.work_off(stream)

    @asynccontextmanager
    async def take_up(self, number: int, outbox: Outbox) -> AsyncIterator[_Windows]:
        source = TopicPartition(self.cluster.topics.windows, number)
        stored = await self.app.committed(source)
        async with open_reader(self.cluster, source) as reader:
            bounds = await Bounds.of(reader, source, stored or 0)
        if self.settings.reset_state and (stored or 0) > bounds.end:
            log.warning("scorer: reading partition %d from its start", number)
            await self.app.commit_offsets({source: bounds.start})
            stored = None
        bounds.check(stored or 0)
        yield _Windows(self, source, bounds.resume_from(stored, self.name), outbox)

    def score(self, windows: list[Window]) -> list[Prediction]:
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
