"""The Faust table of device states, restored and written a partition at a time.

Faust's own changelog writes can come from a worker that has lost the partition, and the stale
value would win compaction. Here each partition has a transactional id, which its newest owner
takes from all earlier ones before it reads the changelog.
"""

import asyncio
import time
from collections import ChainMap
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import Any

import faust
from aiokafka import AIOKafkaProducer, TopicPartition

from wristflow.cluster.aiokafka_patches import abandon
from wristflow.cluster.settings import MAX_MESSAGE_BYTES, Cluster
from wristflow.cluster.worker_clients import open_reader, read_range
from wristflow.runtime.outbox import Outgoing, pack

_CLAIM_TIMEOUT_S = 30


class Shard:
    """One partition of the table, and the right to write its changelog."""

    def __init__(self, changelog: TopicPartition, producer: AIOKafkaProducer) -> None:
        self._changelog, self._producer = changelog, producer
        self.values: dict[bytes, bytes] = {}

    async def restore(self, cluster: Cluster) -> None:
        async with open_reader(cluster, self._changelog) as reader:
            async for records in read_range(reader, self._changelog):
                for record in records:
                    if record.value is None:
                        self.values.pop(record.key, None)
                    elif record.key is not None:
                        self.values[record.key] = record.value

    async def write(self, changes: Iterable[tuple[bytes, bytes | None]]) -> float:
        """Log all of the changes or none, and return the processor time spent drawing them.

        They are drawn a batch at a time, and the stream goes on in between.
        """
        producer, (topic, partition) = self._producer, self._changelog
        records: Iterable[Outgoing] = ((key, value, ()) for key, value in changes)
        await producer.begin_transaction()
        busy_s, began = 0.0, time.thread_time()
        for batch in pack(producer, records):
            busy_s += time.thread_time() - began
            # The client would commit a transaction in which a send failed, so each is awaited.
            await (await producer.send_batch(batch, topic, partition=partition))
            began = time.thread_time()
        await producer.commit_transaction()
        return busy_s


class StateTable(faust.Table[bytes, bytes]):
    """Encoded states by device id, for the partitions that this worker has claimed."""

    def __init__(self, app: faust.App, cluster: Cluster) -> None:
        changelog = app.topic(cluster.topics.changelog, key_type=bytes, value_type=bytes)
        super().__init__(
            app,
            name="devices",
            key_type=bytes,
            value_type=bytes,
            changelog_topic=changelog,
            store="memory://",
            beacon=app.tables.beacon,
        )
        self._cluster = cluster
        self._shards: ChainMap[bytes, bytes] = ChainMap()
        self.data.data = self._shards
        app.tables.add(self)

    def send_changelog(self, *_: Any, **__: Any) -> Any:
        raise RuntimeError("write through a claimed shard, which is fenced")

    @asynccontextmanager
    async def claim(self, partition: int) -> AsyncIterator[Shard]:
        """Fence every earlier owner of the partition, then load it. Leaving drops its keys."""
        producer = AIOKafkaProducer(
            **self._cluster.client_settings(),
            transactional_id=f"{self.app.conf.id}-{partition}",
            max_batch_size=2**19,
            max_request_size=MAX_MESSAGE_BYTES,
            request_timeout_ms=30_000,
        )
        shard = Shard(TopicPartition(self.changelog_topic_name, partition), producer)
        try:
            await asyncio.wait_for(producer.start(), _CLAIM_TIMEOUT_S)
            await shard.restore(self._cluster)
            self._shards.maps.append(shard.values)
            yield shard
        finally:
            self._shards.maps[:] = [each for each in self._shards.maps if each is not shard.values]
            await abandon(producer)
