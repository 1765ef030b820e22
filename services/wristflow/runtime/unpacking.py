"""Turns what aiokafka has fetched into batches, through its insides; its version is pinned.

Its own way builds a second object for each record, unpacks without regard to size, and stops
for good at a header whose name is not UTF-8.
"""

import struct
from typing import Any

from aiokafka import TopicPartition
from aiokafka.consumer import fetcher
from aiokafka.errors import CorruptRecordException
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import MemoryRecords

from wristflow.runtime.batches import Batch, KafkaRecord

BATCH_RECORDS = 256
_BATCH_BYTES = 2**19
"""A batch is worked on without a pause, so these bound how long a send has to wait."""

_FETCH_BYTES = 2**21
"""For each partition, after decompression. One fetch is in hand and one on its way."""

_FRAME = struct.Struct(">qi")
"""What a Kafka batch starts with: its first offset, and the length of the rest."""


class _Fetched:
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


def _read_leniently(fetched: _Fetched, position: int) -> None:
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


def _as_it_is(_: TopicPartition, record: object) -> object:
    return record


def install() -> None:
    fetcher.MemoryRecords = _Fetched


def unpack(where: TopicPartition, start: int, log_end: int, result: Any) -> list[Batch]:
    """A bounded part of a partition's `FetchResult`, which keeps the rest."""
    records = result._partition_records
    records._consumer_record = _as_it_is
    batches: list[Batch] = []
    part: list[KafkaRecord] = []
    size = total = 0

    def cut() -> None:
        nonlocal start, part, size, total
        end = records.next_fetch_offset
        batches.append(Batch(where.topic, where.partition, start, end, part, log_end))
        start, part, size, total = end, [], 0, total + size

    try:
        for record in records._records_iterator:
            part.append(record)
            size += len(record.value or b"") + len(record.key or b"") + 100
            if size >= _BATCH_BYTES or len(part) >= BATCH_RECORDS:
                cut()
                if total >= _FETCH_BYTES:
                    break
        else:
            result._partition_records = None
    except UnicodeDecodeError:
        _read_leniently(records._records, records.next_fetch_offset)
        records._records_iterator = records._unpack_records()
    if records.next_fetch_offset > start:
        cut()
    result._assignment.state_value(where).consumed_to(start)
    return batches
