"""A partition's state, restored from the changelog topic and logged to it in transactions.

This is no Faust table. A table's changelog can be written by a worker that has lost the partition,
and the stale value would win compaction. Here each partition has a transactional id, which its
newest owner takes from all earlier ones before it reads the changelog.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, closing
from pathlib import Path

from aiokafka import AIOKafkaProducer, TopicPartition

from wristflow.cluster.aiokafka_patches import abandon
from wristflow.cluster.clients import async_producer
from wristflow.cluster.producer import pack
from wristflow.cluster.settings import Cluster
from wristflow.runtime.disk import DiskStore
from wristflow.runtime.reading import open_reader, read_range

ON_DISK = b"\xfe"
"""A key that starts so is restored to disk, and any other to memory."""

_CLAIM_TIMEOUT_S = 30


class Changelog:
    """One partition's state, and the right to log changes to it."""

    def __init__(self, log: TopicPartition, producer: AIOKafkaProducer, disk: DiskStore) -> None:
        self._log, self._producer, self.disk = log, producer, disk
        self.values: dict[bytes, bytes] = {}

    async def restore(self, cluster: Cluster) -> None:
        async with open_reader(cluster, self._log) as reader:
            async for records in read_range(reader, self._log):
                self.apply((record.key, record.value) for record in records if record.key)

    def apply(self, changes: Iterable[tuple[bytes, bytes | None]]) -> None:
        """Make changes that the log already has."""
        on_disk = {}
        for key, value in changes:
            if key.startswith(ON_DISK):
                on_disk[key] = value
            elif value is None:
                self.values.pop(key, None)
            else:
                self.values[key] = value
        self.disk.write(on_disk)

    async def write(self, changes: Iterable[tuple[bytes, bytes | None]]) -> float:
        """Log all of the changes or none, and return the processor time spent drawing them.

        They are drawn a batch at a time, and the stream goes on in between.
        """
        producer, (topic, partition) = self._producer, self._log
        await producer.begin_transaction()
        busy_s, began = 0.0, time.thread_time()
        for batch in pack(producer, ((key, value, ()) for key, value in changes)):
            busy_s += time.thread_time() - began
            # The client would commit a transaction in which a send failed, so each is awaited.
            await (await producer.send_batch(batch, topic, partition=partition))
            began = time.thread_time()
        await producer.commit_transaction()
        return busy_s


@asynccontextmanager
async def claim(
    cluster: Cluster, role: str, partition: int, folder: Path | None
) -> AsyncIterator[Changelog]:
    """Fence every earlier owner of the partition, then load its state."""
    producer = async_producer(
        cluster, role, transactional_id=f"{cluster.group(role)}-{partition}", request_timeout_s=30
    )
    try:
        with closing(DiskStore(folder)) as disk:
            changelog = Changelog(
                TopicPartition(cluster.topics.changelog, partition), producer, disk
            )
            await asyncio.wait_for(producer.start(), _CLAIM_TIMEOUT_S)
            await changelog.restore(cluster)
            yield changelog
    finally:
        await abandon(producer)
