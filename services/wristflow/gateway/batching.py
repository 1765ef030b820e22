"""Makes records of a size that suits Kafka and the workers, whose cost is per record.

Short packets are joined, and long stretches are cut.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from wristflow.messages.binary import encode_binary
from wristflow.messages.encode import encode_chunk
from wristflow.signal.chunks import Chunk, Irregular, Regular

MAX_ROWS = 6_000
"""At 25 bytes for the longest number, with a time each, 600 kB."""

MAX_SPAN_S = 86_400.0
FULL_SPAN_S = 10.0
_SAME_TIME_S = 1e-6


def fills_a_record(span_s: float, rows: int) -> bool:
    return span_s >= FULL_SPAN_S - _SAME_TIME_S or rows >= MAX_ROWS


class PacketRun:
    """Packets that follow each other, and say exactly the same when joined."""

    def __init__(self, first: Chunk, timezone: str | None, due: float) -> None:
        self.timezone = timezone
        self.due = due
        self._chunks = [first]
        self._rows = len(first.values)

    @property
    def is_full(self) -> bool:
        return fills_a_record(self._chunks[-1].end - self._chunks[0].start, self._rows)

    def take(self, chunk: Chunk, timezone: str | None) -> bool:
        """Add the chunk if it continues the run."""
        first = self._chunks[0]
        if isinstance(first, Irregular):
            follows = (
                isinstance(chunk, Irregular)
                and chunk.on_change == first.on_change
                and chunk.start >= self._chunks[-1].end
            )
        elif isinstance(first, Regular) and isinstance(chunk, Regular):
            # A packet whose stamp is off the grid keeps it: the worker reads drift from it.
            expected = first.start + self._rows / first.rate_hz
            follows = chunk.rate_hz == first.rate_hz and abs(chunk.start - expected) < _SAME_TIME_S
        else:
            follows = False
        if not follows or timezone != self.timezone:
            return False
        self._chunks.append(chunk)
        self._rows += len(chunk.values)
        return True

    def joined(self) -> Chunk:
        first = self._chunks[0]
        if len(self._chunks) == 1:
            return first
        values = np.concatenate([chunk.values for chunk in self._chunks])
        if isinstance(first, Regular):
            return Regular(first.start, first.rate_hz, values)
        times = [chunk.times for chunk in self._chunks if isinstance(chunk, Irregular)]
        return Irregular(
            np.concatenate(times), values, isinstance(first, Irregular) and first.on_change
        )


def pieces(chunk: Chunk) -> Iterator[Chunk]:
    """The same samples, in pieces of about equal length, so that none is a stub."""
    rows = len(chunk.values)
    span_s = chunk.end - chunk.start
    if rows <= MAX_ROWS and span_s <= MAX_SPAN_S:
        yield chunk
    elif isinstance(chunk, Irregular) and span_s > MAX_SPAN_S:
        days = (chunk.times - chunk.start) // MAX_SPAN_S
        for first, stop in pairwise([0, *(np.flatnonzero(np.diff(days)) + 1).tolist(), rows]):
            yield from pieces(chunk.rows(first, stop))
    else:
        count = min(rows, math.ceil(max(rows / MAX_ROWS, span_s / MAX_SPAN_S)))
        for index in range(count):
            yield chunk.rows(rows * index // count, rows * (index + 1) // count)


def encode(device_id: str, piece: Chunk, timezone: str | None, binary: bool) -> bytes:
    """JSON keeps every bit. The binary form rounds to 1 mg, and is only for even samples."""
    if binary and isinstance(piece, Regular):
        return encode_binary(device_id, piece, timezone)
    return encode_chunk(device_id, piece, timezone)
