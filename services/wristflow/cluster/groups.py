"""Keeps an asynchronous group consumer's place, through expired offsets and recreated topics."""

import asyncio
from collections.abc import Iterable, Mapping
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition

from wristflow.cluster.aiokafka_patches import commits_of
from wristflow.cluster.positions import RECREATION_CHECK_S, Commit, resume_at, warn_of_no_offset
from wristflow.cluster.probe import topic_ids
from wristflow.cluster.settings import Cluster


class GroupPlace(ConsumerRebalanceListener):  # type: ignore[misc]
    """Subscribe with it as the listener, then read and commit through it.

    The consumer must reset to the earliest offset.
    """

    def __init__(self, cluster: Cluster, group: str, consumer: AIOKafkaConsumer) -> None:
        self._cluster, self._group, self._consumer = cluster, group, consumer
        self._ids: dict[str, str] = {}
        self._failure: Exception | None = None
        self._is_placed = False

    async def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        self._is_placed = False

    async def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        try:
            await self._place(list(assigned))
            self._is_placed = True
        except Exception as error:  # The client would log it, and read on from anywhere.
            self._failure = error

    async def _place(self, assigned: list[TopicPartition]) -> None:
        if not assigned:
            return
        consumer, topics = self._consumer, sorted({each.topic for each in assigned})
        self._ids = await asyncio.to_thread(topic_ids, self._cluster, topics)
        commits = await commits_of(consumer, assigned)
        starts = await consumer.beginning_offsets(assigned)
        ends = await consumer.end_offsets(assigned)
        for each in assigned:
            commit = commits.get(each, Commit(starts[each], ""))
            topic_id = self._ids.get(each.topic)
            consumer.seek(each, resume_at(each, commit, topic_id, starts[each], ends[each]))
        unplaced = [each for each in assigned if each not in commits and starts[each] < ends[each]]
        for topic in sorted({each.topic for each in unplaced}):
            warn_of_no_offset(self._group, topic, "It reads from the start.")

    async def getmany(self, timeout_ms: int, max_records: int) -> dict[TopicPartition, list[Any]]:
        """The client fetches before its listener is done, from any offset that it finds."""
        fetched = await self._consumer.getmany(timeout_ms=timeout_ms, max_records=max_records)
        if self._failure:
            raise self._failure
        return dict(fetched) if self._is_placed else {}

    async def commit(self, offsets: Mapping[TopicPartition, int]) -> None:
        await self._consumer.commit(
            {each: Commit.of(offset, self._ids.get(each.topic)) for each, offset in offsets.items()}
        )

    async def until_recreated(self) -> None:
        """Then the caller must start again with a new consumer."""
        while True:
            await asyncio.sleep(RECREATION_CHECK_S)
            known = self._ids
            found = await asyncio.to_thread(topic_ids, self._cluster, sorted(known))
            if found.items() - known.items():
                return
