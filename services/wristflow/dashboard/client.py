"""All that the feed needs of aiokafka's insides; its version is pinned."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.consumer import fetcher

from wristflow.cluster.settings import Cluster
from wristflow.dashboard.limits import FETCH_BYTES

_CLOSE_TIMEOUT_S = 2.0


class _PastBadHeaders(fetcher.PartitionRecords):  # type: ignore[misc]
    """aiokafka stops for good at a header whose name is not UTF-8.

    No worker writes one, so the rest of that Kafka batch is not ours either, and is passed over.
    """

    def __next__(self) -> Any:
        while True:
            try:
                return super().__next__()
            except UnicodeDecodeError:
                self.next_fetch_offset += 1
                self._records_iterator = self._unpack_records()


def new_consumer(cluster: Cluster) -> AIOKafkaConsumer:
    fetcher.PartitionRecords = _PastBadHeaders
    return AIOKafkaConsumer(
        **cluster.client_settings(),
        client_id=cluster.group("dashboard"),
        auto_offset_reset="earliest",
        enable_auto_commit=False,
        isolation_level="read_committed",
        fetch_max_bytes=FETCH_BYTES,
        fetch_max_wait_ms=250,
    )


async def partitions_of(consumer: AIOKafkaConsumer, topics: Iterable[str]) -> list[TopicPartition]:
    # Asking for a topic by name could create it, with the wrong settings. This asks for all,
    # as the public `topics()` does, which drops the partitions.
    metadata = await consumer._client.fetch_all_metadata()
    return [
        TopicPartition(topic, partition)
        for topic in topics
        for partition in sorted(metadata.partitions_for_topic(topic) or ())
    ]


async def close(consumer: AIOKafkaConsumer) -> None:
    # With the broker gone, `stop` raises a CancelledError of its own, before it has closed its
    # client. In a task apart, that cannot pass for the order to shut down.
    for step in consumer.stop, consumer._client.close:
        with suppress(TimeoutError):
            await asyncio.wait_for(asyncio.gather(step(), return_exceptions=True), _CLOSE_TIMEOUT_S)
