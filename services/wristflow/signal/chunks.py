"""Stretches of one device's data, as messages and files both deliver them.

Times are Unix seconds. `values` is finite, C-contiguous float64 with at least one row.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wristflow.arrays import FloatArray, IntArray

MIN_RATE_HZ = 3.0
MAX_STEP_S = 1.0
"""Among samples with no rate, a longer step is a hole."""

MAX_JITTER_S = 0.5
"""By how much a record with a rate may miss the end of the one before it, and still continue it."""

MAX_HOLD_S = 3 * 3_600
"""The longest pause that is stillness, for a sender of changes only."""

G_PER_UNIT = {"g": 1.0, "mg": 0.001, "m/s2": 1 / 9.80665}


@dataclass(slots=True)
class Regular:
    """Evenly spaced samples: rows of x, y, z in g, covering [start, end)."""

    start: float
    rate_hz: float
    values: FloatArray

    @property
    def step_s(self) -> float:
        return 1 / self.rate_hz

    @property
    def end(self) -> float:
        return self.start + len(self.values) / self.rate_hz

    def rows(self, first: int, stop: int | None = None) -> "Regular":
        return Regular(self.start + first / self.rate_hz, self.rate_hz, self.values[first:stop])

    def copy(self) -> "Regular":
        return Regular(self.start, self.rate_hz, self.values.copy())


@dataclass(slots=True)
class Irregular:
    """Samples with a time each, never decreasing: rows of x, y, z in g."""

    times: FloatArray
    values: FloatArray
    on_change: bool = False
    """The sender leaves out samples that repeat the last, so a pause is stillness and no hole."""

    @property
    def start(self) -> float:
        return float(self.times[0])

    @property
    def end(self) -> float:
        return float(self.times[-1])

    def rows(self, first: int, stop: int | None = None) -> "Irregular":
        return Irregular(self.times[first:stop], self.values[first:stop], self.on_change)

    def copy(self) -> "Irregular":
        return Irregular(self.times.copy(), self.values.copy(), self.on_change)


@dataclass(slots=True)
class Counts:
    """ActiGraph counts per epoch: rows of x, y, z, or of the vector magnitude alone."""

    start: float
    epoch_s: float
    values: FloatArray

    @property
    def step_s(self) -> float:
        return self.epoch_s

    @property
    def end(self) -> float:
        return self.start + len(self.values) * self.epoch_s

    def rows(self, first: int, stop: int | None = None) -> "Counts":
        return Counts(self.start + first * self.epoch_s, self.epoch_s, self.values[first:stop])

    def copy(self) -> "Counts":
        return Counts(self.start, self.epoch_s, self.values.copy())


Chunk = Regular | Irregular | Counts


def sorted_by_time(parts: Sequence[Irregular]) -> Irregular:
    """The samples of all parts by time. Those that share a time keep their order."""
    times = np.concatenate([part.times for part in parts])
    values = np.concatenate([part.values for part in parts])
    order = np.argsort(times, kind="stable")
    return Irregular(times[order], values[order], parts[0].on_change)


class EvenChunks(NamedTuple):
    """Many chunks, each at the rate of its device's last. Each has the rows between two edges."""

    starts: FloatArray
    edges: IntArray
    values: FloatArray
    latest: FloatArray
    """The time after which each cannot end."""
