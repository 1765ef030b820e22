"""Cuts a stretch of any length into records of a size that Kafka and the workers like."""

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
