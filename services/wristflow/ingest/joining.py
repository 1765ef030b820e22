"""Accepted messages to Kafka values: few and long, since a worker's cost is per record."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from wristflow.gateway.batching import pieces
from wristflow.ingest.senders.translation import Accepted, in_time_order
from wristflow.messages.encode import encode_chunk, encode_control
from wristflow.messages.records import Record
from wristflow.signal.chunks import Irregular


def kafka_values(messages: Iterable[Accepted]) -> Iterator[tuple[str, bytes]]:
    """Device ids and values. A device's stamped samples are joined, but never across a `close`."""
    runs: dict[str, list[Accepted]] = {}
    for message in messages:
        device_id = message.record.device_id
        run = runs.setdefault(device_id, [])
        if run and not _can_join(run[0].record, message.record):
            yield from _encoded(run)
            run.clear()
        run.append(message)
    for run in runs.values():
        yield from _encoded(run)


def after(message: Accepted, seconds: float) -> tuple[Accepted | None, int]:
    """The part of a message from that Unix time on, and the number of rows before it."""
    record = message.record
    body = record.body
    if isinstance(body, str) or body.start >= seconds:
        return message, 0
    if isinstance(body, Irregular):
        first = int(np.searchsorted(body.times, seconds))
    else:
        first = math.ceil((seconds - body.start) / body.step_s)
    if first >= len(body.values):
        return None, len(body.values)
    return Accepted(Record(record.device_id, body.rows(first), record.timezone)), first


def _can_join(first: Record, other: Record) -> bool:
    return (
        isinstance(first.body, Irregular)
        and isinstance(other.body, Irregular)
        and first.body.on_change == other.body.on_change
        and other.timezone in (None, first.timezone)
    )


def _encoded(run: list[Accepted]) -> Iterator[tuple[str, bytes]]:
    record, encoded = run[0]
    body = record.body
    if len(run) == 1 and encoded:
        yield record.device_id, encoded
    elif isinstance(body, str):
        yield record.device_id, encode_control(record.device_id, body)
    else:
        if len(run) > 1:
            chunks = [each.record.body for each in run if isinstance(each.record.body, Irregular)]
            times = np.concatenate([chunk.times for chunk in chunks])
            values = np.concatenate([chunk.values for chunk in chunks])
            body = in_time_order(times, values, chunks[0].on_change)
        for piece in pieces(body):
            yield record.device_id, encode_chunk(record.device_id, piece, record.timezone)
