"""Reads the three result topics from their start, for ever, through any outage.

It joins no group and commits nothing, so any number of dashboards can run side by side.
"""

import asyncio
import logging
import time

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError, TopicAuthorizationFailedError

from wristflow.cluster.aiokafka_patches import close_consumer, partitions_of, pass_over_bad_headers
from wristflow.cluster.probe import Unreachable, probe
from wristflow.cluster.settings import Cluster
from wristflow.dashboard.limits import FETCH_BYTES
from wristflow.dashboard.records import Record, Source
from wristflow.dashboard.service import Service
from wristflow.errors import WristflowError

log = logging.getLogger(__name__)

Offsets = dict[TopicPartition, int]

_BATCH_RECORDS = 2_000
_SURVEY_EVERY_S = 2.0
_ANSWER_TIMEOUT_S = 10.0
_RETRY_S = 1.0


def _new_consumer(cluster: Cluster) -> AIOKafkaConsumer:
    pass_over_bad_headers()
    return AIOKafkaConsumer(
        **cluster.client_settings(),
        client_id=cluster.group("dashboard"),
        auto_offset_reset="earliest",
        enable_auto_commit=False,
        isolation_level="read_committed",
        fetch_max_bytes=FETCH_BYTES,
        fetch_max_wait_ms=250,
    )


class Feed:
    def __init__(self, cluster: Cluster, service: Service, replay_days: int | None = None) -> None:
        self._replay_days = replay_days
        self._cluster = cluster
        self._service = service
        topics = cluster.topics
        self._sources: dict[str, Source] = {
            topics.predictions: "predictions",
            topics.windows: "windows",
            topics.dead_letters: "dead_letters",
        }
        self._firsts: Offsets = {}
        self._positions: Offsets = {}
        self._has_connected = False
        self._last_news = ""

    async def run(self) -> None:
        """Never returns. Raises only for what waiting cannot mend, such as a wrong password."""
        while True:
            try:
                await asyncio.to_thread(probe, self._cluster, 0)
                self._has_connected = True
                await self._read_until_topics_change()
            except TopicAuthorizationFailedError as error:
                raise WristflowError(
                    f"Kafka does not allow this user to read {', '.join(self._sources)}; "
                    "grant the ACLs in docs/security.md"
                ) from error
            except (WristflowError, KafkaError, OSError) as error:
                # A broker that is shutting down can look like one that refuses us.
                if not self._has_connected and not isinstance(error, Unreachable):
                    raise
                self._service.note_broker_lost()
                cause = error if isinstance(error, WristflowError) else "it stopped answering"
                self._tell(f"waiting for Kafka: {cause}")
                await asyncio.sleep(_RETRY_S)

    async def _read_until_topics_change(self) -> None:
        consumer = _new_consumer(self._cluster)
        try:
            async with asyncio.timeout(_ANSWER_TIMEOUT_S):
                await consumer.start()
                partitions = await partitions_of(consumer, self._sources)
                await self._resume(consumer, partitions)
            await self._read(consumer, partitions)
        finally:
            await close_consumer(consumer)

    async def _resume(self, consumer: AIOKafkaConsumer, partitions: list[TopicPartition]) -> None:
        if not self._positions.keys() <= set(partitions):
            await self._start_over()
        consumer.assign(partitions)
        if unread := [each for each in partitions if each not in self._positions]:
            firsts = await self._first_offsets(consumer, unread)
            self._firsts |= firsts
            self._positions |= firsts
        for partition, position in self._positions.items():
            consumer.seek(partition, position)
        missing = sorted(self._sources.keys() - {partition.topic for partition in partitions})
        self._tell(
            f"waiting for a worker to create {', '.join(missing)}; "
            "if one runs, check --prefix and the ACLs"
            if missing
            else f"reading {self._cluster.prefix}.* at {self._cluster.brokers}"
        )

    async def _first_offsets(
        self, consumer: AIOKafkaConsumer, partitions: list[TopicPartition]
    ) -> Offsets:
        if self._replay_days is None:
            return dict(await consumer.beginning_offsets(partitions))
        # One moment for all topics, so that no record is read without the marker that erases it.
        since_ms = max(int((time.time() - self._replay_days * 86_400) * 1000), 0)
        ends = await consumer.end_offsets(partitions)
        found = await consumer.offsets_for_times(dict.fromkeys(partitions, since_ms))
        return {each: found[each].offset if found[each] else ends[each] for each in partitions}

    async def _read(self, consumer: AIOKafkaConsumer, partitions: list[TopicPartition]) -> None:
        goal: Offsets = {}
        next_survey = 0.0
        while True:
            if time.monotonic() >= next_survey:
                # A consumer hides a lost broker, so ask a question that needs an answer.
                async with asyncio.timeout(_ANSWER_TIMEOUT_S):
                    if await partitions_of(consumer, self._sources) != partitions:
                        return None
                    ends = await consumer.end_offsets(partitions) if partitions else {}
                if any(ends[each] < position for each, position in self._positions.items()):
                    return await self._start_over()
                goal = goal or ends
                next_survey = time.monotonic() + _SURVEY_EVERY_S
                await self._service.expire()
            if not partitions:
                self._service.note_position(1.0)
                await asyncio.sleep(_SURVEY_EVERY_S)
                continue
            if not await self._take_batch(consumer, partitions):
                return await self._start_over()
            left = sum(max(end - self._positions[each], 0) for each, end in goal.items())
            total = sum(end - self._firsts[each] for each, end in goal.items())
            self._service.note_position(1 - left / max(total, left, 1))

    async def _take_batch(
        self, consumer: AIOKafkaConsumer, partitions: list[TopicPartition]
    ) -> bool:
        """False if the consumer had to go back: its log is not the one that was being read."""
        async with asyncio.timeout(_ANSWER_TIMEOUT_S):
            fetched = await consumer.getmany(timeout_ms=250, max_records=_BATCH_RECORDS)
            positions = {each: await consumer.position(each) for each in partitions}
        if any(positions[each] < position for each, position in self._positions.items()):
            return False
        if fetched:
            await self._service.apply(
                [
                    Record(self._sources[record.topic], record.value, record.timestamp / 1000)
                    for records in fetched.values()
                    for record in records
                ]
            )
        self._positions = positions
        return True

    async def _start_over(self) -> None:
        self._tell("the topics were made anew; reading them from the start")
        self._positions = {}
        await self._service.start_over()

    def _tell(self, news: str) -> None:
        if news != self._last_news:
            self._last_news = news
            log.info("%s", news)
