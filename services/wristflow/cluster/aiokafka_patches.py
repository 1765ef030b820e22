"""What aiokafka's public interface cannot do; its version is pinned.

The workers' own way of fetching is in `runtime/faust_patches.py` and `runtime/unpacking.py`.
"""

import asyncio
import struct
from collections.abc import Coroutine, Iterable
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.consumer import fetcher
from aiokafka.errors import CorruptRecordException
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import MemoryRecords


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


_FRAME = struct.Struct(">qi")
"""What a Kafka batch starts with: its first offset, and the length of the rest."""


class FetchedBytes:
    """aiokafka's compiled reader, with the bytes kept for a second look."""

    def __init__(self, data: bytes) -> None:
        compiled = MemoryRecords(data)
        self.data, self.size_in_bytes = data, compiled.size_in_bytes
        self.has_next, self.next_batch = compiled.has_next, compiled.next_batch


class _AnyText(bytearray):
    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(index)
        return _AnyText(item) if isinstance(index, slice) else item

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


def read_leniently(fetched: FetchedBytes, position: int) -> None:
    """Go on from `position` with aiokafka's slow reader, which can be made to take any name."""
    batches, at, data = [], 0, fetched.data
    while at + _FRAME.size <= len(data):
        end = at + _FRAME.size + _FRAME.unpack_from(data, at)[1]
        if (
            end <= len(data)
            and (batch := _DefaultRecordBatchPy(data[at:end])).next_offset > position
        ):
            batches.append(batch)
        at = end

    def next_batch() -> Any:
        batch = batches.pop(0)
        if not batch.validate_crc():
            raise CorruptRecordException
        batch._maybe_uncompress()
        batch._buffer, batch.validate_crc = _AnyText(batch._buffer), lambda: True
        return batch

    fetched.has_next, fetched.next_batch = lambda: bool(batches), next_batch


class _PastBadHeaders(fetcher.PartitionRecords):  # type: ignore[misc]
    def __next__(self) -> Any:
        try:
            return super().__next__()
        except UnicodeDecodeError:
            read_leniently(self._records, self.next_fetch_offset)
            self._records_iterator = self._unpack_records()
            return super().__next__()


def pass_over_bad_headers() -> None:
    """aiokafka stops for good at a header whose name is not UTF-8. After this it reads on."""
    fetcher.MemoryRecords = FetchedBytes
    fetcher.PartitionRecords = _PastBadHeaders
