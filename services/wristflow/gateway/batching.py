"""Joins a device's short packets, since a worker's cost is per record and not per sample."""

import numpy as np

from wristflow.gateway.cutting import MAX_ROWS
from wristflow.signal.chunks import Chunk, Irregular, Regular

FULL_SPAN_S = 10.0
_SAME_TIME_S = 1e-6


class Batch:
    """Packets that follow each other, and say exactly the same when joined."""

    def __init__(self, first: Chunk, timezone: str | None, due: float) -> None:
        self.timezone = timezone
        self.due = due
        self._chunks = [first]
        self._rows = len(first.values)

    @property
    def is_full(self) -> bool:
        span_s = self._chunks[-1].end - self._chunks[0].start
        return span_s >= FULL_SPAN_S - _SAME_TIME_S or self._rows >= MAX_ROWS

    def take(self, chunk: Chunk, timezone: str | None) -> bool:
        """Add the chunk if it continues the batch."""
        first = self._chunks[0]
        if isinstance(first, Irregular):
            follows = isinstance(chunk, Irregular) and chunk.start >= self._chunks[-1].end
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
        return Irregular(np.concatenate(times), values)
