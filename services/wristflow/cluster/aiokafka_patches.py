"""What aiokafka's public interface cannot do; its version is pinned.

The workers' own way of fetching is in `runtime/faust_patches.py` and `runtime/unpacking.py`.
"""

import asyncio
from collections.abc import Coroutine, Iterable
from contextvars import ContextVar
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, client
from aiokafka.consumer import fetcher
from aiokafka.errors import CorruptRecordException
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.record.default_records import DefaultRecordBatch, _DefaultRecordBatchPy
from aiokafka.record.memory_records import MemoryRecords

from wristflow.cluster.positions import Commit
from wristflow.cluster.record_batches import TURN_BYTES, LenientBytes, UnpackedBatches, is_damaged

_MAY_CREATE = ContextVar("may_create_topics", default=True)


def create_no_topics(owner: AIOKafkaConsumer | AIOKafkaProducer) -> None:
    """It has no such setting. Other clients in the program that imports us stay as they are."""
    ours = owner.client if isinstance(owner, AIOKafkaProducer) else owner._client
    update = ours._metadata_update

    async def update_only(*arguments: Any) -> Any:
        token = _MAY_CREATE.set(False)
        try:
            return await update(*arguments)
        finally:
            _MAY_CREATE.reset(token)

    client.MetadataRequest = lambda topics: MetadataRequest(topics, _MAY_CREATE.get())
    ours._metadata_update = update_only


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
    # As the public `topics()` does, which drops the partitions.
    metadata = await consumer._client.fetch_all_metadata()
    return [
        TopicPartition(topic, partition)
        for topic in topics
        for partition in sorted(metadata.partitions_for_topic(topic) or ())
    ]


async def commits_of(
    consumer: AIOKafkaConsumer, partitions: list[TopicPartition]
) -> dict[TopicPartition, Commit]:
    """Like the public `committed`, which drops the metadata."""
    found = await consumer._coordinator.fetch_committed_offsets(partitions)
    return {
        each: Commit(offset, text or "") for each, (offset, text) in found.items() if offset >= 0
    }


class FetchedBytes:
    """Stands in for aiokafka's reader of a fetch. It seems to end after each turn's bytes."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self._ahead = data if MemoryRecords(data).has_next() else b""  # Until `read_from`.
        self.source, self._limit = UnpackedBatches(b""), 0
        self._batches = iter(self.source)

    def read_from(self, position: int, leniently: bool = False) -> None:
        """aiokafka's slow reader, unlike its compiled one, can be made to take any header."""
        self.source, self._is_lenient = UnpackedBatches(self.data, position), leniently
        self._batches, self._ahead = iter(self.source), b""
        self.begin_turn()

    def begin_turn(self) -> None:
        self._limit, self.is_paused = self.source.unpacked_bytes + TURN_BYTES, False

    def size_in_bytes(self) -> int:
        return len(self.data)

    def has_next(self) -> bool:
        if not self._ahead:
            self.is_paused = self.source.unpacked_bytes > self._limit
            self._ahead = b"" if self.is_paused else next(self._batches, b"")
        return bool(self._ahead)

    def next_batch(self) -> Any:
        data, self._ahead = self._ahead, b""
        batch = MemoryRecords(data).next_batch()
        # aiokafka's own check takes fourteen times as long.
        if is_damaged(data) if isinstance(batch, DefaultRecordBatch) else not batch.validate_crc():
            raise CorruptRecordException("a batch does not match its checksum")
        if not self._is_lenient:
            return batch
        batch = _DefaultRecordBatchPy(data)
        batch._buffer = LenientBytes(batch._buffer)
        return batch


class _Records(fetcher.PartitionRecords):  # type: ignore[misc]
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._records.read_from(self.next_fetch_offset)
        self._check_crcs = False  # `FetchedBytes` does.

    def __next__(self) -> Any:
        try:
            return super().__next__()
        except UnicodeDecodeError:
            self.pass_bad_header()
            return super().__next__()

    def pass_bad_header(self) -> None:
        self._records.read_from(self.next_fetch_offset, leniently=True)
        self._records_iterator = self._unpack_records()

    def goes_on(self) -> bool:
        """Once the records have ended: whether only a turn did. If so, the next begins."""
        if not self._records.is_paused:
            return False
        self._records.begin_turn()
        self._records_iterator = self._unpack_records()
        return True


class _Result(fetcher.FetchResult):  # type: ignore[misc]
    _partition_records: Any

    def getall(self, max_records: int | None = None) -> Any:
        if not self.check_assignment(self._topic_partition):
            return []
        records, taken = self._partition_records, super().getall(max_records)
        if not self.has_more() and records.goes_on():
            self._partition_records = records
        return taken


def read_in_turns() -> None:
    """From now on `getmany` unpacks in bounded memory, and takes any header's name."""
    fetcher.MemoryRecords = FetchedBytes
    fetcher.PartitionRecords, fetcher.FetchResult = _Records, _Result
