"""Reads the three result topics from their start, for ever, through any outage.

It joins no group and commits nothing, so any number of dashboards can run side by side.
"""

import asyncio
import logging
import time
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError, TopicAuthorizationFailedError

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


class Feed:
    def __init__(self, cluster: Cluster, service: Service) -> None:
        self._cluster = cluster
        self._service = service
        topics = cluster.topics
        self._sources: dict[str, Source] = {
            topics.predictions: "predictions",
            topics.windows: "windows",
            topics.dead_letters: "dead_letters",
        }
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
                cause = error if isinstance(error, WristflowError) else type(error).__name__
                self._tell(f"waiting for Kafka: {cause}")
                await asyncio.sleep(_RETRY_S)

    async def _read_until_topics_change(self) -> None:
        consumer = AIOKafkaConsumer(
            **self._cluster.client_settings(),
            client_id=self._cluster.group("dashboard"),
            auto_offset_reset="earliest",
            enable_auto_commit=False,
            isolation_level="read_committed",
            fetch_max_bytes=FETCH_BYTES,
            fetch_max_wait_ms=250,
        )
        try:
            async with asyncio.timeout(_ANSWER_TIMEOUT_S):
                await consumer.start()
                partitions = await self._partitions(consumer)
                await self._resume(consumer, partitions)
                firsts = await consumer.beginning_offsets(partitions) if partitions else {}
            await self._read(consumer, partitions, firsts)
        finally:
            with suppress(KafkaError, OSError):
                await asyncio.wait_for(consumer.stop(), _ANSWER_TIMEOUT_S)

    async def _partitions(self, consumer: AIOKafkaConsumer) -> list[TopicPartition]:
        # Asking for a topic by name could create it, with the wrong settings. This asks for all,
        # as the public `topics()` does, which drops the partitions.
        metadata = await consumer._client.fetch_all_metadata()
        return [
            TopicPartition(topic, partition)
            for topic in self._sources
            for partition in sorted(metadata.partitions_for_topic(topic) or ())
        ]

    async def _resume(self, consumer: AIOKafkaConsumer, partitions: list[TopicPartition]) -> None:
        if not self._positions.keys() <= set(partitions):
            await self._start_over()
        consumer.assign(partitions)
        for partition, position in self._positions.items():
            consumer.seek(partition, position)
        missing = sorted(self._sources.keys() - {partition.topic for partition in partitions})
        self._tell(
            f"waiting for a worker to create {', '.join(missing)}; if one runs, check --prefix"
            if missing
            else f"reading {self._cluster.prefix}.* at {self._cluster.brokers}"
        )

    async def _read(
        self, consumer: AIOKafkaConsumer, partitions: list[TopicPartition], firsts: Offsets
    ) -> None:
        goal: Offsets = {}
        next_survey = 0.0
        while True:
            if time.monotonic() >= next_survey:
                # A consumer hides a lost broker, so ask a question that needs an answer.
                async with asyncio.timeout(_ANSWER_TIMEOUT_S):
                    if await self._partitions(consumer) != partitions:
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
            total = sum(end - firsts[each] for each, end in goal.items())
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
