"""What aiokafka's public interface cannot do; its version is pinned.

The workers' own way of fetching is in `runtime/faust_patches.py` and `runtime/unpacking.py`.
"""

import asyncio
from collections.abc import Coroutine, Iterable
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.consumer import fetcher


async def close_quietly(call: Coroutine[Any, Any, object], timeout_s: float = 2) -> None:
    """With no broker, closing a client can hang, or raise anything at all.

    In a task apart, a CancelledError of its own cannot pass for the order to shut down.
    """
    task = asyncio.create_task(call)
    await asyncio.wait([task], timeout=timeout_s)
    if not task.cancel() and not task.cancelled():
        task.exception()


async def close_consumer(consumer: AIOKafkaConsumer) -> None:
    await close_quietly(consumer.stop())
    # A `stop` that fails halfway leaves the connections open.
    await close_quietly(consumer._client.close())


async def abandon(producer: AIOKafkaProducer) -> None:
    """Close a producer without sending what it holds, which may never be possible."""
    producer._closed = True
    await close_quietly(producer._sender.close())
    await close_quietly(producer.client.close())


async def partitions_of(consumer: AIOKafkaConsumer, topics: Iterable[str]) -> list[TopicPartition]:
    # Asking for a topic by name could create it, with the wrong settings. This asks for all,
    # as the public `topics()` does, which drops the partitions.
    metadata = await consumer._client.fetch_all_metadata()
    return [
        TopicPartition(topic, partition)
        for topic in topics
        for partition in sorted(metadata.partitions_for_topic(topic) or ())
    ]


class _PastBadHeaders(fetcher.PartitionRecords):  # type: ignore[misc]
    def __next__(self) -> Any:
        while True:
            try:
                return super().__next__()
            except UnicodeDecodeError:
                self.next_fetch_offset += 1
                self._records_iterator = self._unpack_records()


def pass_over_bad_headers() -> None:
    """aiokafka stops for good at a header whose name is not UTF-8. For readers of results only.

    No worker writes one, so the rest of that Kafka batch is not ours either, and is passed over.
    """
    fetcher.PartitionRecords = _PastBadHeaders
