"""Chunks in order to steps on the Unix grid: count epochs, or raw samples at one rate.

A step's number is its start in Unix seconds over the step's length.
"""

import math
from abc import ABC, abstractmethod

import msgspec
import numpy as np

from wristflow.arrays import FloatArray
from wristflow.errors import Reason, Refusal
from wristflow.signal.chunks import Chunk, Counts, Irregular, Regular
from wristflow.signal.clock import TICKS_PER_S, all_ticks, ticks
from wristflow.signal.counts import COUNTS_HZ, NATIVE_RATES_HZ, count, start_filter
from wristflow.signal.epochs import open_epoch, start_epochs, sum_epochs
from wristflow.signal.resample import SNAP, delay_ticks, interpolate, next_point, start_grid

Run = tuple[int, FloatArray]
"""The number of a step, and the values of it and those that follow with no gap."""

_MOST_SLIP_S = 0.05
"""Stamps may stray this far from the sample count unheeded, so their rounding changes nothing."""

_NOTHING = np.empty(0)
_NO_PARTS = np.empty((0, 3))


class Track(msgspec.Struct, array_like=True, gc=False):
    """Where one device's signal stands. Its size is fixed."""

    step_s: float | None = None
    """Of the unbroken stretch now running: 0 for samples with no rate, None for no stretch."""
    is_counts: bool = False
    origin: int = 0
    """The tick at which the stretch began."""
    rows: int = 0
    slip: int = 0
    """Ticks by which the device's stamps have drifted from `origin` plus `rows` steps."""
    grid: FloatArray = _NOTHING
    filter: FloatArray = _NOTHING
    epochs: FloatArray = _NOTHING

    def follow(self, chunk: Chunk) -> bool:
        """Keep up with the chunk's clock. True if it starts a stretch, as a new rate does."""
        if isinstance(chunk, Regular):
            step_s, is_counts = 1 / chunk.rate_hz, False
        elif isinstance(chunk, Irregular):
            step_s, is_counts = 0.0, False
        else:
            step_s, is_counts = chunk.epoch_s, True
        if step_s != self.step_s or is_counts != self.is_counts:
            self.step_s, self.is_counts = step_s, is_counts
            self.origin, self.rows, self.slip = ticks(start_of(chunk)), 0, 0
            return True
        if step_s:
            expected = (self.origin + self.slip) / TICKS_PER_S + self.rows * step_s
            if abs(chunk.start - expected) > (step_s / 2 if is_counts else _MOST_SLIP_S):
                self.slip += ticks(start_of(chunk)) - round(expected * TICKS_PER_S)
        return False

    def times(self, chunk: Regular | Irregular, grid_hz: int) -> FloatArray:
        """When to take each sample as lying, in ticks since the origin, apart from slip."""
        if isinstance(chunk, Irregular):
            return all_ticks(chunk.times) - self.origin
        rows = np.arange(self.rows, self.rows + len(chunk.values), dtype=np.float64)
        return rows * (TICKS_PER_S / chunk.rate_hz) + delay_ticks(chunk.rate_hz, grid_hz)


def start_of(chunk: Chunk) -> float:
    """Epochs start on whole seconds: one stamped 08:59:59.8 is the first of the new hour."""
    return math.floor(chunk.start + 0.5) if isinstance(chunk, Counts) else chunk.start


class Stepper(ABC):
    """Holds no state itself: that is the device's `Track`."""

    step_ticks: float

    def step_at(self, seconds: float) -> int:
        return int(ticks(seconds) // self.step_ticks)

    @abstractmethod
    def check(self, chunk: Chunk) -> None:
        """Refuse a chunk that these steps cannot be made from."""

    @abstractmethod
    def feed(self, track: Track, chunk: Chunk) -> list[Run]:
        """The steps that the chunk completes. It continues the signal, unless `cut` came first."""

    @abstractmethod
    def cut(self, track: Track, resume_s: float) -> list[Run]:
        """The signal breaks off, and no more comes before `resume_s`."""

    @abstractmethod
    def open_step(self, track: Track) -> int:
        """The first step that can still come."""


class EpochStepper(Stepper):
    """Steps of counts on x, y and z. A magnitude that came with no axes is held as x."""

    def __init__(self, epoch_s: int, lfe: bool = False) -> None:
        self.step_ticks = self._epoch = epoch_s * TICKS_PER_S
        self._epoch_s = epoch_s
        self._lfe = lfe

    def check(self, chunk: Chunk) -> None:
        if isinstance(chunk, Counts) and (chunk.epoch_s % 1 or self._epoch_s % chunk.epoch_s):
            raise Refusal(
                Reason.INCOMPATIBLE_SIGNAL,
                f"epochs of {chunk.epoch_s:g} s cannot be summed to {self._epoch_s} s; "
                f"use raw samples, or epochs of whole seconds that divide {self._epoch_s}",
            )

    def feed(self, track: Track, chunk: Chunk) -> list[Run]:
        is_new = track.follow(chunk)
        if is_new:
            self._begin(track, chunk)
        origin, seen = track.origin + track.slip, track.rows
        if isinstance(chunk, Counts):
            step = round(chunk.epoch_s * TICKS_PER_S)
            epochs = sum_epochs(track.epochs, chunk.values, origin + seen * step, step, self._epoch)
        else:
            if isinstance(chunk, Regular) and chunk.rate_hz in NATIVE_RATES_HZ:
                values, rate_hz = chunk.values, int(chunk.rate_hz)
            else:
                rate_hz, seen = COUNTS_HZ, next_point(track.grid)
                times = track.times(chunk, COUNTS_HZ)
                values = interpolate(track.grid, times, chunk.values, TICKS_PER_S / COUNTS_HZ)
            epochs = count(
                track.filter, track.epochs, values, rate_hz, seen, origin, self._epoch, self._lfe
            )
        track.rows += len(chunk.values)
        return _runs(epochs) if len(epochs) else []

    def _begin(self, track: Track, chunk: Chunk) -> None:
        track.grid = start_grid(0)
        if isinstance(chunk, Counts):
            track.filter = _NOTHING
        elif not len(track.filter):  # It runs on through a change of rate.
            track.filter = start_filter()
        if not len(track.epochs):
            track.epochs = start_epochs()

    def cut(self, track: Track, resume_s: float) -> list[Run]:
        track.step_s, track.grid, track.filter = None, _NOTHING, _NOTHING
        if not len(track.epochs):
            return []
        return _runs(sum_epochs(track.epochs, _NO_PARTS, ticks(resume_s), 1, self._epoch))

    def open_step(self, track: Track) -> int:
        return open_epoch(track.epochs)


def _runs(epochs: FloatArray) -> list[Run]:
    """Rows of (number, x, y, z), split where a number is missing."""
    if not len(epochs):
        return []
    if len(epochs) == 1 or epochs[-1, 0] - epochs[0, 0] == len(epochs) - 1:
        return [(int(epochs[0, 0]), epochs[:, 1:])]
    parts = np.split(epochs, np.flatnonzero(np.diff(epochs[:, 0]) != 1) + 1)
    return [(int(part[0, 0]), part[:, 1:]) for part in parts]


class SampleStepper(Stepper):
    """Steps of x, y and z in g, at one rate whatever the device's."""

    def __init__(self, rate_hz: int) -> None:
        self.step_ticks = TICKS_PER_S / rate_hz
        self._rate_hz = rate_hz

    def step_at(self, seconds: float) -> int:
        return ticks(seconds) * self._rate_hz // TICKS_PER_S

    def check(self, chunk: Chunk) -> None:
        if isinstance(chunk, Counts):
            raise Refusal(
                Reason.INCOMPATIBLE_SIGNAL,
                "the model reads raw signal, which counts do not hold; "
                "use raw samples, or a model of counts",
            )

    def feed(self, track: Track, chunk: Chunk) -> list[Run]:
        assert not isinstance(chunk, Counts)
        track.follow(chunk)
        if not len(track.grid):
            track.grid = start_grid(math.ceil((track.origin - SNAP) / self.step_ticks))
        first = next_point(track.grid)
        times = track.times(chunk, self._rate_hz) + (track.origin + track.slip)
        values = interpolate(track.grid, times, chunk.values, self.step_ticks)
        track.rows += len(chunk.values)
        return [(first, values)] if len(values) else []

    def cut(self, track: Track, resume_s: float) -> list[Run]:
        track.step_s, track.grid = None, _NOTHING
        return []

    def open_step(self, track: Track) -> int:
        return next_point(track.grid)
