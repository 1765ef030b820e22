"""The archive's process: follows samples and diaries through any outage, until it is stopped.

It joins no group for them. Its positions are in its folder, so a copy of the folder carries on.
"""

import asyncio
import logging
import time
from collections.abc import Callable
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError, OffsetOutOfRangeError, TopicAuthorizationFailedError

from wristflow.archive import metrics
from wristflow.archive.archiver import Archiver, StorageError
from wristflow.archive.spool import LogPosition
from wristflow.cluster.aiokafka_patches import close_consumer, partitions_of
from wristflow.cluster.clients import async_consumer
from wristflow.cluster.probe import Unreachable, topic_ids
from wristflow.cluster.settings import Cluster
from wristflow.cluster.topics import require_topic
from wristflow.errors import WristflowError
from wristflow.operations.diaries import refuse_bad_entries
from wristflow.runtime.memory import keep_memory_level
from wristflow.runtime.tasks import first_of, on_stop_signals, without_stray_cancels

log = logging.getLogger(__name__)

_BATCH_RECORDS = 2_000
_FETCH_BYTES = 2**23
_SURVEY_EVERY_S = 10.0
_ANSWER_TIMEOUT_S = 30.0
_TURN_S = 0.25
"""How long writing goes on before reading has a turn."""

_LAST_WRITING_S = 5.0
_STUCK_S = 600.0

T = TypeVar("T")


class ArchiveService:
    def __init__(self, cluster: Cluster, archiver: Archiver) -> None:
        self._cluster, self._archiver = cluster, archiver
        self._turn = asyncio.Lock()
        self._not_ready: str | None = "starting"
        self._wrote_at = time.monotonic()
        self._has_connected = False

    def why_stuck(self) -> str | None:
        idle_s = time.monotonic() - self._wrote_at
        return f"blocked for {idle_s:.0f} s" if idle_s > _STUCK_S else None

    def why_not_ready(self) -> str | None:
        return self.why_stuck() or self._not_ready

    def run(self) -> None:
        keep_memory_level()
        try:
            asyncio.run(self._until_stopped())  # It waits for a turn that is under way.
        except BaseException:
            self._archiver.close()
            raise
        self._archiver.close(_LAST_WRITING_S)

    async def _until_stopped(self) -> None:
        stop = asyncio.Event()
        on_stop_signals(stop.set)
        await first_of(stop.wait(), self._read(), self._write(), refuse_bad_entries(self._cluster))

    async def _in_turn(self, call: Callable[..., T], *arguments: Any) -> T:
        async with self._turn:
            return await asyncio.to_thread(call, *arguments)

    async def _write(self) -> None:
        while True:
            more_is_due = await self._in_turn(self._archiver.write, _TURN_S)
            self._wrote_at = time.monotonic()
            await asyncio.sleep(0 if more_is_due else _TURN_S)

    async def _read(self) -> None:
        while True:
            try:
                with without_stray_cancels():
                    await self._read_until_topics_change(await asyncio.to_thread(self._open_topics))
            except OffsetOutOfRangeError:
                await asyncio.sleep(0.2)  # The next start finds out why.
            except TopicAuthorizationFailedError as error:
                raise WristflowError(
                    "Kafka does not allow this user to read the samples and diaries; "
                    "grant the ACLs in docs/security.md"
                ) from error
            except StorageError:
                raise
            except (WristflowError, KafkaError, OSError) as error:
                is_ours = isinstance(error, WristflowError)
                # Later on, a broker that is shutting down can look like one that refuses us.
                if is_ours and not (self._has_connected or isinstance(error, Unreachable)):
                    raise
                if self._not_ready != "waiting for Kafka":
                    log.warning("waiting for Kafka: %s", error if is_ours else "it does not answer")
                self._not_ready = "waiting for Kafka"
                await asyncio.sleep(1)

    def _open_topics(self) -> dict[str, str]:
        require_topic(self._cluster, self._cluster.topics.samples, 0)
        try:
            require_topic(self._cluster, self._cluster.topics.diaries, 0)
        except Unreachable:
            raise
        except WristflowError as error:
            log.warning(
                "going on without diaries, and their markers of forgotten devices: %s", error
            )
        self._has_connected = True
        return self._topic_ids()

    def _topic_ids(self) -> dict[str, str]:
        topics = self._cluster.topics
        return topic_ids(self._cluster, [topics.samples, topics.diaries])

    async def _read_until_topics_change(self, ids: dict[str, str]) -> None:
        consumer = async_consumer(
            self._cluster, "archive", offset_reset="none", fetch_bytes=_FETCH_BYTES
        )
        try:
            async with asyncio.timeout(_ANSWER_TIMEOUT_S):
                await consumer.start()
                logs = await partitions_of(consumer, ids)
                firsts = await consumer.beginning_offsets(logs)
                ends = await consumer.end_offsets(logs)
            consumer.assign(logs)
            async with self._turn:
                for each in logs:
                    consumer.seek(each, self._resume(each, ids, firsts[each], ends[each]))
            if self._not_ready:
                log.info("reading %s", " and ".join(ids))
            self._not_ready = None
            # Markers first: their requests may have expired, and newer samples must not be erased.
            markers = [each for each in logs if each.topic == self._cluster.topics.diaries]
            while True:
                survey_at = time.monotonic() + _SURVEY_EVERY_S
                while time.monotonic() < survey_at:
                    markers = [
                        each for each in markers if await consumer.position(each) < ends[each]
                    ]
                    await self._take_batch(consumer, markers)
                    await self._note_lag(consumer, ends)
                # A consumer hides a lost broker, and does not notice a recreated topic.
                if await asyncio.to_thread(self._topic_ids) != ids:
                    return
                async with asyncio.timeout(_ANSWER_TIMEOUT_S):
                    if await partitions_of(consumer, ids) != logs:
                        return
                    ends = await consumer.end_offsets(logs)
        finally:
            await close_consumer(consumer)

    def _resume(self, where: TopicPartition, ids: dict[str, str], first: int, end: int) -> int:
        position = self._archiver.positions.get(where)
        if position is None or position.topic_id != ids[where.topic] or position.next_offset > end:
            if position is not None:
                log.warning("%s:%d was recreated; reading it from its start", *where)
            position = self._archiver.positions[where] = LogPosition(ids[where.topic], first)
        elif position.next_offset < first:
            lost = first - position.next_offset
            log.error("Kafka deleted %d records of %s:%d before they were archived", lost, *where)
            metrics.EXPIRED.inc(lost)
            position.next_offset = first
        self._archiver.take({where: []})  # Saved now, so that a first record cannot expire unseen.
        return position.next_offset

    async def _take_batch(self, consumer: AIOKafkaConsumer, only: list[TopicPartition]) -> None:
        fetched = await consumer.getmany(*only, timeout_ms=250, max_records=_BATCH_RECORDS)
        if fetched:
            await self._in_turn(self._archiver.take, fetched)
        while self._archiver.is_full:
            await asyncio.sleep(_TURN_S)

    async def _note_lag(self, consumer: AIOKafkaConsumer, ends: dict[TopicPartition, int]) -> None:
        lags = [
            max(end, consumer.last_stable_offset(each) or 0) - await consumer.position(each)
            for each, end in ends.items()
        ]
        metrics.LAG.set(sum(max(lag, 0) for lag in lags))
