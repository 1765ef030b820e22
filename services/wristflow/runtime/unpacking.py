"""Turns what aiokafka has fetched into batches, through its insides; its version is pinned.

Its own way builds a second object for each record.
"""

from typing import Any

from aiokafka import TopicPartition

from wristflow.runtime.batches import Batch, KafkaRecord

BATCH_RECORDS = 256
_BATCH_BYTES = 2**19
"""A batch is worked on without a pause, so these bound how long a send has to wait."""

_FETCH_BYTES = 2**21
"""For each partition, after decompression. One fetch is in hand and one on its way."""


def _as_it_is(_: TopicPartition, record: object) -> object:
    return record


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
            if not records.goes_on():
                result._partition_records = None
    except UnicodeDecodeError:
        records.pass_bad_header()
    if records.next_fetch_offset > start:
        cut()
    result._assignment.state_value(where).consumed_to(start)
    return batches
