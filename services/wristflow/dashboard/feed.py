"""Follows the topics of results and diaries into the store, for ever, through any outage.

It joins no group. Its positions are in the store, so any number of dashboards can run side by side.
"""

import asyncio
import logging
import time
from dataclasses import replace

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError, TopicAuthorizationFailedError

from wristflow.cluster.aiokafka_patches import close_consumer, partitions_of
from wristflow.cluster.clients import async_consumer
from wristflow.cluster.probe import Unreachable, probe, topic_ids
from wristflow.dashboard.limits import FETCH_BYTES
from wristflow.dashboard.records import FeedBatch, FeedRecord, Offsets, ResultTopic
from wristflow.dashboard.service import DashboardService
from wristflow.dashboard.store.database import DatabaseError, DatabaseUnavailable
from wristflow.dashboard.store.positions import Bookmark, PositionsMoved
from wristflow.dashboard.store.store import Store
from wristflow.errors import WristflowError
from wristflow.runtime.headers import ARRIVED, number_in

log = logging.getLogger(__name__)

_BATCH_RECORDS = 2_000
_SURVEY_EVERY_S = 2.0
_IDS_EVERY_S = 10.0
_ANSWER_TIMEOUT_S = 10.0
_RETRY_S = 1.0
_ASK_FOR_DIARIES_EVERY_S = 600.0
_CREATION_S = 20.0
"""A worker that is creating the topics gets this long to add that of the diaries."""


class ResultFeed:
    def __init__(self, service: DashboardService, replay_days: int | None = None) -> None:
        self._replay_days = replay_days
        self._cluster = service.cluster
        self._service = service
        self._topics = topics = self._cluster.topics
        self._needed: dict[str, ResultTopic] = {
            topics.predictions: "predictions",
            topics.windows: "windows",
            topics.dead_letters: "dead_letters",
        }
        self._sources: dict[str, ResultTopic] = self._needed | {topics.diaries: "diaries"}
        self._diaries_refused_until = 0.0
        self._diaries_awaited_until = 0.0
        self._has_warned_of_diaries = False
        self._read_to = Bookmark(0, {}, {})
        self._has_connected = False
        self._last_news = ""

    async def run(self) -> None:
        """Never returns. Raises only for what waiting cannot mend, such as a wrong password."""
        while True:
            try:
                await self._service.run(Store.bookmark)
                await self._follow_or_wait()
            except DatabaseUnavailable as error:
                self._service.note_database_lost()
                self._tell(f"waiting for the database: {error}")
                await asyncio.sleep(_RETRY_S)

    async def _follow_or_wait(self) -> None:
        try:
            await asyncio.to_thread(probe, self._cluster, 0)
            self._has_connected = True
            await self._follow_until_topics_change()
        except PositionsMoved:
            pass
        except DatabaseError:
            raise
        except TopicAuthorizationFailedError as error:
            # Kafka may let us see a topic and not read it. Only the diaries can be done without.
            if time.monotonic() < self._diaries_refused_until:
                raise WristflowError(
                    f"Kafka does not allow this user to read {', '.join(self._needed)}; "
                    "grant the ACLs in docs/security.md"
                ) from error
            self._diaries_refused_until = time.monotonic() + _ASK_FOR_DIARIES_EVERY_S
        except (WristflowError, KafkaError, OSError) as error:
            # A broker that is shutting down can look like one that refuses us.
            if not self._has_connected and not isinstance(error, Unreachable):
                raise
            await self._service.note_broker_lost()
            cause = error if isinstance(error, WristflowError) else "it stopped answering"
            self._tell(f"waiting for Kafka: {cause}")
            await asyncio.sleep(_RETRY_S)

    async def _follow_until_topics_change(self) -> None:
        consumer = async_consumer(
            self._cluster, "dashboard", fetch_bytes=FETCH_BYTES, fetch_wait_s=0.25
        )
        try:
            async with asyncio.timeout(_ANSWER_TIMEOUT_S):
                await consumer.start()
                partitions = await self._partitions(consumer)
            await self._resume(consumer, partitions)
            await self._follow(consumer, partitions)
        finally:
            await close_consumer(consumer)

    async def _partitions(self, consumer: AIOKafkaConsumer) -> list[TopicPartition]:
        is_refused = time.monotonic() < self._diaries_refused_until
        return await partitions_of(consumer, self._needed if is_refused else self._sources)

    async def _topic_ids(self, topics: set[str]) -> dict[str, str]:
        return await asyncio.to_thread(topic_ids, self._cluster, sorted(topics)) if topics else {}

    async def _resume(self, consumer: AIOKafkaConsumer, partitions: list[TopicPartition]) -> None:
        """Carry on from the store's positions, but from the start of a topic that was recreated."""
        service, topics = self._service, {each.topic for each in partitions}
        # The positions come before the ends, or another dashboard's progress could pass for a loss.
        saved = await service.run(Store.bookmark)
        of_an_old_prefix = saved.topic_ids.keys() - self._sources.keys()
        await self._refuse_if_in_use(consumer, of_an_old_prefix)
        ids = await self._topic_ids(topics)
        consumer.assign(partitions)
        async with asyncio.timeout(_ANSWER_TIMEOUT_S):
            ends = await consumer.end_offsets(partitions) if partitions else {}
            firsts = await self._first_offsets(consumer, partitions, ends) if partitions else {}
        recreated = of_an_old_prefix | {
            topic
            for (topic, number), offset in saved.offsets.items()
            if topic in ids
            and (ids[topic] != saved.topic_ids[topic] or ends.get((topic, number), -1) < offset)
        }
        if recreated:
            log.info(
                "%s: gone or recreated; reading the new from the start",
                ", ".join(sorted(recreated)),
            )
            if not service.keeps_results:
                service.stop_serving()
            await service.run(lambda s: s.note_recreated(sorted(recreated), saved.generation))
        saved = await service.run(lambda store: store.begin_at(firsts, ids))
        offsets = {each: saved.offsets[each] for each in partitions}
        if any(offsets[each] < first for each, first in firsts.items()) and not self._replay_days:
            log.warning("Kafka's retention took records that this database had not read yet")
        if any(offsets[each] > self._read_to.offsets.get(each, ends[each]) for each in partitions):
            service.hub.reset()  # Another dashboard has saved what our listeners never heard.
        self._read_to = Bookmark(saved.generation, offsets, ids)
        for partition, offset in offsets.items():
            consumer.seek(partition, offset)
        self._tell_of_topics(topics)

    async def _refuse_if_in_use(self, consumer: AIOKafkaConsumer, others: set[str]) -> None:
        """Two installations' results for one device would replace each other."""
        async with asyncio.timeout(_ANSWER_TIMEOUT_S):
            found = await partitions_of(consumer, sorted(others)) if others else []
        if found:
            raise DatabaseError(
                f"this database follows {found[0].topic}, which is not under --prefix "
                f"{self._cluster.prefix}; give each prefix its own database, or, to move the "
                "study, delete the old topics first"
            )

    async def _first_offsets(
        self, consumer: AIOKafkaConsumer, partitions: list[TopicPartition], ends: Offsets
    ) -> Offsets:
        firsts = dict(await consumer.beginning_offsets(partitions))
        # Diaries are few, and an old entry may speak of a recent day.
        results = [each for each in partitions if each.topic in self._needed]
        if self._replay_days is None or not results:
            return firsts
        # One moment for all topics, so that no record is read without the marker that erases it.
        since_ms = max(int((time.time() - self._replay_days * 86_400) * 1000), 0)
        found = await consumer.offsets_for_times(dict.fromkeys(results, since_ms))
        return firsts | {
            each: found[each].offset if found[each] else ends[each] for each in results
        }

    async def _follow(self, consumer: AIOKafkaConsumer, partitions: list[TopicPartition]) -> None:
        firsts = self._read_to.offsets
        goal: Offsets = {}
        next_survey, next_ids = 0.0, time.monotonic() + _IDS_EVERY_S
        while True:
            if time.monotonic() >= next_ids:
                if await self._topic_ids(set(self._read_to.topic_ids)) != self._read_to.topic_ids:
                    return
                next_ids = time.monotonic() + _IDS_EVERY_S
            if time.monotonic() >= next_survey:
                # A consumer hides a lost broker, so ask a question that needs an answer.
                async with asyncio.timeout(_ANSWER_TIMEOUT_S):
                    if await self._partitions(consumer) != partitions:
                        return
                    ends = await consumer.end_offsets(partitions) if partitions else {}
                if any(ends[each] < offset for each, offset in self._read_to.offsets.items()):
                    return
                if next_survey:  # Not at once: only a fetch shows that we may read a topic.
                    self._tell_of_topics({each.topic for each in partitions})
                    self._tell_if_diaries_came(partitions)
                goal = goal or ends
                next_survey = time.monotonic() + _SURVEY_EVERY_S
            if not partitions:
                await self._service.note_position(1.0)
                await self._service.tidy()
                await asyncio.sleep(_SURVEY_EVERY_S)
                continue
            if not await self._take_batch(consumer, partitions):
                return
            left = sum(max(end - self._read_to.offsets[each], 0) for each, end in goal.items())
            total = sum(end - firsts[each] for each, end in goal.items())
            await self._service.note_position(1 - left / max(total, left, 1))
            await self._service.tidy()

    async def _take_batch(
        self, consumer: AIOKafkaConsumer, partitions: list[TopicPartition]
    ) -> bool:
        """False if the consumer had to go back: its log is not the one that was being read."""
        async with asyncio.timeout(_ANSWER_TIMEOUT_S):
            fetched = await consumer.getmany(timeout_ms=250, max_records=_BATCH_RECORDS)
            ends = {each: await consumer.position(each) for each in partitions}
        starts = self._read_to.offsets
        if any(ends[each] < start for each, start in starts.items()):
            return False
        if ends != starts:
            records = [
                FeedRecord(
                    *(self._sources[place.topic], place, record.offset, record.timestamp),
                    *(record.key, record.value, number_in(record.headers, ARRIVED)),
                )
                for place, records in fetched.items()
                for record in records
            ]
            follows_diaries = self._topics.diaries in self._read_to.topic_ids
            generation = self._read_to.generation
            await self._service.apply(FeedBatch(records, generation, starts, ends, follows_diaries))
            self._read_to = replace(self._read_to, offsets=ends)
        return True

    def _tell_of_topics(self, found: set[str]) -> None:
        missing = sorted(self._needed.keys() - found)
        self._tell(
            f"waiting for a worker to create {', '.join(missing)}; "
            "if one runs, check --prefix and the ACLs"
            if missing
            else f"reading {self._cluster.prefix}.* at {self._cluster.brokers}"
        )
        if missing:
            self._diaries_awaited_until = time.monotonic() + _CREATION_S
        if self._topics.diaries in found or time.monotonic() < self._diaries_awaited_until:
            self._service.note_lacks([])
            return
        lack = (
            f"Diaries are not followed: {self._topics.diaries} does not exist, or this user may "
            "not read it. Upgrade the workers, and grant the ACLs in docs/security.md."
        )
        self._service.note_lacks([lack])
        self._has_warned_of_diaries = True

    def _tell_if_diaries_came(self, partitions: list[TopicPartition]) -> None:
        diaries = self._topics.diaries
        if self._has_warned_of_diaries and any(each.topic == diaries for each in partitions):
            self._has_warned_of_diaries = False
            log.info("Diaries are followed now: %s can be read.", diaries)

    def _tell(self, news: str) -> None:
        if news != self._last_news:
            self._last_news = news
            log.info("%s", news)
