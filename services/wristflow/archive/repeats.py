"""Finds the samples that the archive has already, however a resend was cut, encoded or ordered.

A repeat has the same time and the same values. Time alone would not do: packets whose stamps
jitter overlap a little, and both hold real samples.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from wristflow.arrays import FloatArray, IntArray, Mask
from wristflow.recordings.time.order import row_times
from wristflow.signal.chunks import Chunk, Counts, Irregular, Regular

_ROUNDED_STAMP_S = 0.001
_ROUNDED_FLOAT_S = 2e-6
_STEPS_PER_UNIT = 1_000
"""Values are compared as the binary form rounds them."""

_JITTER_S = 0.5
"""A longer run of equal samples is no coincidence of a still wrist and a stamp that is off."""


def new_parts(stored: Sequence[Chunk], arriving: Sequence[Chunk]) -> list[Chunk]:
    """Of `arriving`, which is in one form, what neither `stored` nor an earlier one holds."""
    first = min(chunk.start for chunk in arriving) - _ROUNDED_STAMP_S
    last = max(chunk.end for chunk in arriving) + _ROUNDED_STAMP_S
    rivals = [
        part
        for chunk in stored
        if chunk.start <= last and chunk.end >= first and _alike(chunk, arriving[0])
        for part in _between(chunk, first, last)
    ]
    chunks = [*rivals, *arriving]
    times = np.concatenate([row_times(chunk) for chunk in chunks])
    sizes = [len(chunk.values) for chunk in chunks]
    owners = np.repeat(np.arange(len(chunks)), sizes)
    moments = _moments(times, np.repeat([_tolerance_s(chunk) for chunk in chunks], sizes))
    contested = _first_owners(moments, owners) < owners
    if not contested.any():
        return list(arriving)
    repeats = _repeats(moments, owners, np.concatenate([chunk.values for chunk in chunks]))
    edges = np.cumsum([0, *sizes])[len(rivals) :]
    return [
        part
        for chunk, start, stop in zip(arriving, edges[:-1], edges[1:], strict=True)
        for part in _without(chunk, repeats[start:stop], contested[start:stop])
    ]


def _alike(one: Chunk, other: Chunk) -> bool:
    if isinstance(one, Counts) and isinstance(other, Counts):
        return one.epoch_s == other.epoch_s and one.values.shape[1] == other.values.shape[1]
    return not isinstance(one, Counts) and not isinstance(other, Counts)


def _between(chunk: Chunk, first: float, last: float) -> Iterator[Chunk]:
    start, stop = np.searchsorted(row_times(chunk), [first, last]).tolist()
    if start < stop:
        yield chunk.rows(start, stop)


def _tolerance_s(chunk: Chunk) -> float:
    """Two times that are closer than this are one moment."""
    if not isinstance(chunk, Irregular):
        step_s = chunk.step_s
    elif len(chunk.times) > 1:
        step_s = float(np.diff(chunk.times).min())
    else:
        step_s = 0
    return min(_ROUNDED_STAMP_S, max(step_s / 4, _ROUNDED_FLOAT_S))


def _moments(times: FloatArray, tolerances: FloatArray) -> IntArray:
    """A number for each row, shared by the rows of one moment."""
    order = np.argsort(times, kind="stable")
    tolerances = tolerances[order]
    apart = np.diff(times[order]) > np.maximum(tolerances[1:], tolerances[:-1])
    moments = np.empty(len(times), np.int64)
    moments[order] = np.cumsum(np.r_[False, apart])
    return moments


def _first_owners(groups: IntArray, owners: IntArray) -> IntArray:
    """For each row, the earliest chunk that has a row in its group."""
    firsts = np.full(groups.max() + 1, owners.max())
    np.minimum.at(firsts, groups, owners)
    return firsts[groups]


def _repeats(moments: IntArray, owners: IntArray, values: FloatArray) -> Mask:
    keys = np.column_stack([np.rint(values * _STEPS_PER_UNIT).astype(np.int64), moments])
    order = np.lexsort(keys.T)
    groups = np.empty(len(order), np.int64)
    groups[order] = np.cumsum(np.r_[False, np.diff(keys[order], axis=0).any(axis=1)])
    return _first_owners(groups, owners) < owners


def _without(chunk: Chunk, repeats: Mask, contested: Mask) -> Iterator[Chunk]:
    if not repeats.any():
        yield chunk
    elif repeats.all():
        return
    elif isinstance(chunk, Irregular):
        yield Irregular(chunk.times[~repeats], chunk.values[~repeats], chunk.on_change)
    else:
        new = ~repeats
        if isinstance(chunk, Regular) and (contested & new).any():
            for start, stop in _runs(repeats):
                new[start:stop] = (stop - start) * chunk.step_s <= _JITTER_S
        for start, stop in _runs(new):
            yield chunk.rows(start, stop)


def _runs(mask: Mask) -> list[list[int]]:
    runs: list[list[int]] = (
        np.flatnonzero(np.diff(np.r_[False, mask, False])).reshape(-1, 2).tolist()
    )
    return runs
