"""Chunks in order to the sums of steps on the Unix grid: count epochs, or samples at one rate.

A step's number is its start in Unix seconds over the step's length. Sums can be added and taken
away again, and become the step's values only when a window is cut.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from wristflow.arrays import FloatArray, compiled
from wristflow.errors import Reason, Refusal
from wristflow.signal import quality
from wristflow.signal.chunks import (
    MAX_HOLD_S,
    MAX_JITTER_S,
    MAX_STEP_S,
    Chunk,
    Counts,
    Irregular,
    Regular,
)
from wristflow.signal.clock import RESOLUTION_S, TICKS_PER_S, ticks
from wristflow.signal.counts import COUNTS_HZ, NATIVE_RATES_HZ
from wristflow.signal.posture import posture_channels
from wristflow.signal.quality import FIGURES
from wristflow.signal.rates import check_rate
from wristflow.signal.resample import NEXT_POINT, SNAP_S, delay_ticks
from wristflow.signal.track import (
    COUNTS,
    COUNTS_AND_POSTURE,
    END,
    FILLED,
    GRID,
    LFE_COUNTS,
    NEAREST,
    PAUSED,
    POSTURE,
    RATE,
    RAW,
    RUN_START,
    SUMS,
    X,
    add_native,
    add_rows,
    start_track,
    take_even,
    take_native,
    take_stamped,
)

Run = tuple[int, FloatArray]
"""The number of a step, and a row for it and each that follows."""

_TURN_PAUSE_S = 55.0
"""After a pause up to this long, the signal is taken to be recorded in turns."""

_AS_COUNTS = -1.0
_FINEST = 2.0**20


def end_of(chunk: Chunk) -> float:
    """The first time that the chunk does not cover."""
    return chunk.end + RESOLUTION_S if isinstance(chunk, Irregular) else chunk.end


def widest_gap_s(chunk: Chunk) -> float:
    """A longer gap before such a chunk is a hole."""
    return (MAX_STEP_S if isinstance(chunk, Irregular) else MAX_JITTER_S) + RESOLUTION_S / 2


def unbroken_pieces(chunk: Chunk) -> list[Chunk]:
    if not isinstance(chunk, Irregular) or chunk.end - chunk.start <= MAX_STEP_S:
        return [chunk]
    after_holes = np.flatnonzero(np.diff(chunk.times) > widest_gap_s(chunk) + RESOLUTION_S) + 1
    return [chunk.rows(*rows) for rows in pairwise([0, *after_holes.tolist(), len(chunk.times)])]


def first_sample(chunk: Regular) -> int:
    """Its number since 1970, at its rate. Rounded stamps and other batches give the same."""
    return math.floor(chunk.start * chunk.rate_hz + NEAREST)


def start_of(chunk: Chunk) -> float:
    """Epochs start on whole seconds: one stamped 08:59:59.8 is the first of the new hour."""
    return math.floor(chunk.start + 0.5) if isinstance(chunk, Counts) else chunk.start


class Stepper:
    """Holds no state itself: that is the device's track."""

    def __init__(self, kind: int, hz: int, per_step: int) -> None:
        self.kind, self.hz, self.per_step = kind, hz, per_step
        self.sums = SUMS[kind]
        self.step_s = per_step / hz
        self._native_rates_hz = frozenset() if kind == RAW else NATIVE_RATES_HZ

    @classmethod
    def of_epochs(cls, epoch_s: int, *, lfe: bool = False, posture: bool = False) -> "Stepper":
        kind = COUNTS_AND_POSTURE if posture else LFE_COUNTS if lfe else COUNTS
        return cls(kind, COUNTS_HZ, COUNTS_HZ * epoch_s)

    @classmethod
    def of_samples(cls, rate_hz: int) -> "Stepper":
        return cls(RAW, rate_hz, 1)

    def step_at(self, seconds: float) -> int:
        return ticks(seconds) * self.hz // (TICKS_PER_S * self.per_step)

    def open_step(self, track: FloatArray) -> int:
        """The first step that data in order can still change."""
        return int(track[GRID + NEXT_POINT]) // self.per_step

    def is_native(self, track: FloatArray) -> bool:
        """Whether the last samples had a rate that the counts method takes as it is."""
        return track[RATE] in self._native_rates_hz

    def check(self, chunk: Chunk) -> None:
        """Refuse a chunk that these steps cannot be made from."""
        if not isinstance(chunk, Counts):
            check_rate(chunk)
        elif self.kind in (RAW, COUNTS_AND_POSTURE):
            raise Refusal(
                Reason.INCOMPATIBLE_SIGNAL,
                "the model reads raw signal, which counts do not hold; "
                "use raw samples, or a model of counts",
            )
        elif chunk.epoch_s % 1 or self.step_s % chunk.epoch_s:
            raise Refusal(
                Reason.INCOMPATIBLE_SIGNAL,
                f"epochs of {chunk.epoch_s:g} s cannot be summed to {self.step_s:g} s; "
                f"use raw samples, or epochs of whole seconds that divide {self.step_s:g}",
            )

    def feed(self, track: FloatArray, piece: Chunk) -> Run:
        """The table that an unbroken piece adds, after whatever the track has been fed."""
        if isinstance(piece, Counts):
            return self._feed_counts(track, piece)
        start = piece.start if isinstance(piece, Irregular) else first_sample(piece) / piece.rate_hz
        gap_s = start - track[END]
        holds = isinstance(piece, Irregular) and piece.on_change and gap_s <= MAX_HOLD_S
        if (holds or gap_s <= widest_gap_s(piece)) and track[RATE] != _AS_COUNTS:
            return self._feed_samples(track, piece)
        signal_s, was_counts = track[END] - track[RUN_START], track[RATE] == _AS_COUNTS
        stopped, resumed = int(track[GRID + NEXT_POINT]), math.floor((start + SNAP_S) * self.hz)
        track[:] = start_track(resumed)
        track[RUN_START] = start
        step, table = self._feed_samples(track, piece)
        row = table[0]
        row[quality.STARTS] = 1
        if was_counts:
            return step, table
        row[quality.STRETCHED] = quality.is_stretched(gap_s, signal_s)
        if gap_s <= quality.LONGEST_PAUSE_S:
            row[quality.PAUSES], row[quality.TURNS] = 1, signal_s <= quality.SHORT_TURN_S
            row[quality.MISSING] = max(resumed - stopped, 0)
        if gap_s > _TURN_PAUSE_S or self.kind == RAW:
            return step, table
        return self._with_pause(step, table, stopped // 3, -(-resumed // 3))

    def add(
        self, track: FloatArray, piece: Chunk, first_step: int, sums: FloatArray, tally: FloatArray
    ) -> bool:
        """Feed a piece, and add its table to the sums from `first_step` on, and to their quality.

        False, with nothing changed, if it does not lie within those sums.
        """
        if isinstance(piece, Regular) and piece.rate_hz in self._native_rates_hz:
            signal = piece.values, float(piece.start), float(piece.rate_hz)
            if add_native(track, *signal, self.per_step, self.kind, first_step, sums, tally):
                return True
        fed = track.copy()
        step, table = self.feed(fed, piece)
        if not first_step <= step <= first_step + len(sums) - len(table):
            return False
        add_rows(sums, tally, step - first_step, table, 1.0)
        track[:] = fed
        return True

    def _with_pause(self, step: int, table: FloatArray, first: int, stop: int) -> Run:
        """Add the tenths of a short pause to the epochs in which it begins and ends."""
        tenths = self.per_step // 3
        begins = first // tenths
        if begins < step and first % tenths:
            table = np.pad(table, ((step - begins, 0), (0, 0)))
            table[0, FIGURES + PAUSED] = tenths - first % tenths
            table[step - begins, FIGURES + PAUSED] = stop - step * tenths
            return begins, table
        table[0, FIGURES + PAUSED] = stop - max(first, step * tenths)
        return step, table

    def _feed_samples(self, track: FloatArray, piece: Regular | Irregular) -> Run:
        hz, per_step, kind = self.hz, self.per_step, self.kind
        if isinstance(piece, Irregular):
            track[END] = end_of(piece)
            times = np.ascontiguousarray(piece.times, np.float64)
            return take_stamped(track, times, piece.values, piece.on_change, hz, per_step, kind)
        first, rate_hz = first_sample(piece), float(piece.rate_hz)
        if rate_hz in self._native_rates_hz:
            return take_native(track, piece.values, first, int(rate_hz), per_step, kind)
        delay = delay_ticks(rate_hz, hz)
        return take_even(track, piece.values, first, rate_hz, delay, hz, per_step, kind)

    def _feed_counts(self, track: FloatArray, piece: Counts) -> Run:
        first, points = int(start_of(piece)) * self.hz, int(piece.epoch_s) * self.hz
        track[END], track[RATE] = piece.end, _AS_COUNTS
        track[GRID + NEXT_POINT] = first + points * len(piece.values)
        return first // self.per_step, _sum_counts(piece.values, first, points, self.per_step)

    def axes_of(self, sums: FloatArray) -> FloatArray:
        """Each step's x, y and z, in counts or in g. NaN where there is too little data."""
        return _samples(sums) if self.kind == RAW else _scaled(sums, self.per_step // 3)

    def values_of(self, sums: FloatArray) -> FloatArray:
        """What a method sees: counts become a magnitude per minute, followed by any posture."""
        if self.kind == RAW:
            return _samples(sums)
        magnitudes = _magnitudes(sums, self.per_step // 3, 60 / self.step_s)
        if self.kind != COUNTS_AND_POSTURE:
            return magnitudes
        return np.hstack([magnitudes, posture_channels(np.ascontiguousarray(sums[:, POSTURE:]))])

    def epochs_of(self, sums: FloatArray) -> list[float | None]:
        """Counts per minute, to a tenth. None where there is too little data."""
        counts = np.empty(len(sums))
        is_whole = _in_tenths(sums, self.per_step // 3, 60 / self.step_s, counts)
        listed: list[Any] = counts.tolist()
        return listed if is_whole else [None if math.isnan(each) else each for each in listed]


def present_runs(first: int, values: FloatArray) -> Iterator[Run]:
    """The rows that are not NaN."""
    edges = _edges_of_runs(values)
    for at in range(0, len(edges), 2):
        yield first + edges[at], values[edges[at] : edges[at + 1]]


@compiled
def _edges_of_runs(values: FloatArray) -> list[int]:
    edges = [0]
    edges.clear()  # Numba takes a list's type from its first item.
    for row in range(len(values) + 1):
        is_present = row < len(values) and not math.isnan(values[row, 0])
        if is_present != (len(edges) % 2 == 1):
            edges.append(row)
    return edges


@compiled
def _sum_counts(values: FloatArray, first: int, points: int, per_step: int) -> FloatArray:
    """A magnitude that came with no axes is held as x."""
    step = first // per_step
    table = np.zeros(((first + (len(values) - 1) * points) // per_step - step + 1, FIGURES + 5))
    for part in range(len(values)):
        row = table[(first + part * points) // per_step - step]
        row[quality.POINTS] += points
        row[quality.SAMPLED] += points
        row[FIGURES + FILLED] += points // 3
        for axis in range(values.shape[1]):
            value = values[part, axis]
            # Parts on a binary grid add up to the same in any order.
            exact = value if points == per_step else np.rint(value * _FINEST) / _FINEST
            row[FIGURES + X + axis] += exact
    return table


@compiled
def _scaled(sums: FloatArray, tenths: int) -> FloatArray:
    """An epoch counts if data and short pauses make up half of it, and data a twelfth. More data
    never undoes that. It is scaled to its full length, which also absorbs a drifting clock."""
    counts = np.full((len(sums), 3), np.nan)
    for row in range(len(sums)):
        filled = sums[row, FILLED]
        if 2 * (filled + sums[row, PAUSED]) >= tenths and 12 * filled >= tenths:
            for axis in range(3):
                total = sums[row, X + axis]
                counts[row, axis] = total if filled == tenths else np.rint(total * tenths / filled)
    return counts


@compiled
def _magnitudes(sums: FloatArray, tenths: int, scale: float) -> FloatArray:
    counts = _scaled(sums, tenths)
    magnitudes = np.empty((len(counts), 1))
    for row in range(len(counts)):
        x, y, z = counts[row, 0], counts[row, 1], counts[row, 2]
        magnitudes[row, 0] = math.sqrt(x * x + y * y + z * z) * scale
    return magnitudes


@compiled
def _in_tenths(sums: FloatArray, tenths: int, scale: float, rounded: FloatArray) -> bool:
    """Round the magnitudes, and say whether none is NaN."""
    magnitudes, is_whole = _magnitudes(sums, tenths, scale), True
    for row in range(len(sums)):
        rounded[row] = np.rint(magnitudes[row, 0] * 10) / 10
        is_whole &= not math.isnan(rounded[row])
    return is_whole


@compiled
def _samples(sums: FloatArray) -> FloatArray:
    samples = np.full((len(sums), 3), np.nan)
    for row in range(len(sums)):
        if sums[row, FILLED] > 0:
            for axis in range(3):
                samples[row, axis] = sums[row, X + axis] / sums[row, FILLED]
    return samples
