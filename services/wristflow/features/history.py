"""How a wearer moves now, beside how they moved before. Counts only, and never the future.

Every memory is a sum that fades with time, so the state has one size for ever and a gap of a
year is one multiplication. Stored states and released models depend on each number here: to
change one, register a new context under a new name.
"""

import cmath
import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from operator import add, mul, sub
from typing import NamedTuple

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.features.clock import local_time
from wristflow.features.protocol import Context, Shape

_HOUR_S = 3_600
_DAY_S = 24 * _HOUR_S

# Freedson's cut points, in counts per minute, whichever the method itself uses.
_LIGHT, _ACTIVE, _VIGOROUS = 100.0, 1_952.0, 5_725.0
_MOST_COUNTS = 1e6

_LATE_HALF_LIFE_S = 600
_RESTING_SHARE = 0.7
_NIGHT_S = 3 * _HOUR_S
_BACK_TO_SLEEP_S = 2 * _HOUR_S
_LONGEST_NIGHT_S = 16 * _HOUR_S


class Movement(NamedTuple):
    """Shares of some stretch of time, and its mean level."""

    still: float
    light: float
    active: float
    """Includes what is vigorous."""
    vigorous: float
    level: float
    """log(1 + counts / 100), on which another device's gain is nearly a shift."""


# What a memory says until it holds something: round figures for an adult's wrist.
_ANY_HOUR = Movement(still=0.3, light=0.45, active=0.25, vigorous=0.05, level=2.0)
_WAKING_HOUR = Movement(still=0.18, light=0.52, active=0.3, vigorous=0.06, level=2.2)
_STILL_SHARE_OF_A_DAY = 0.45


class _Memory:
    """A fading mean. Its state is the hours that it holds, then a sum for each value."""

    def __init__(
        self, at: int, half_life_s: float, prior: Sequence[float], prior_hours: float
    ) -> None:
        self.at, self.end, self.half_life_s = at, at + 1 + len(prior), half_life_s
        self._prior_hours, self._prior_sums = prior_hours, [prior_hours * each for each in prior]

    def mean(self, state: list[float]) -> list[float]:
        hours = state[self.at] + self._prior_hours
        return [
            total / hours for total in map(add, state[self.at + 1 : self.end], self._prior_sums)
        ]

    def add(self, state: list[float], values: Sequence[float], hours: float) -> None:
        state[self.at] += hours
        for index, value in enumerate(values, self.at + 1):
            state[index] += hours * value


# The state: the open window's sums, five single values, then the memories.
_OPEN = 9
_NOW, _RESTED_S, _WOKE_AT, _HAS_OFFSET, _OFFSET_S = range(_OPEN, _OPEN + 5)
_BEFORE = _Memory(_OFFSET_S + 1, _HOUR_S / 4, (_ANY_HOUR.level, _ANY_HOUR.level), 0.02)
_RECENT = _Memory(_BEFORE.end, 2 * _HOUR_S, _ANY_HOUR, 0.15)
_TODAY = _Memory(_RECENT.end, 6 * _HOUR_S, _ANY_HOUR, 0.4)
_USUAL = _Memory(_TODAY.end, 7 * _DAY_S, _WAKING_HOUR, 2.0)
_RHYTHM = _Memory(_USUAL.end, 3 * _DAY_S, (0.0, 0.0), 5.0)
_MEMORIES = (_BEFORE, _RECENT, _TODAY, _USUAL, _RHYTHM)


@lru_cache(maxsize=64)
def _shares_kept(elapsed_s: float) -> list[float]:
    """For each value of the memories, how much of it is left after so long."""
    kept = [[0.5 ** (elapsed_s / each.half_life_s)] * (each.end - each.at) for each in _MEMORIES]
    return [*chain(*kept)]


class HistoryContext(Context):
    """Columns in groups, each named by its prefix.

    now     the open window; `late` is the level of its last ten minutes or so
    before  the window before it
    recent  the last hours, with a half-life of two
    today   the same, with a half-life of six
    usual   the open window less this wearer's usual waking hour
    awake   hours since the last long rest, or -1 if none is known
    rhythm  how still this wearer was at this time on earlier days, and whether that was
            rising: a body clock, which needs no time zone
    """

    columns = (
        *(f"now_{name}" for name in (*Movement._fields, "spread", "late")),
        "before_level",
        "before_late",
        *(f"{group}_{name}" for group in ("recent", "today", "usual") for name in Movement._fields),
        "awake_hours",
        "rhythm_still",
        "rhythm_rising",
    )
    reads_counts = True

    def __init__(self, shape: Shape) -> None:
        self._step_s = shape.step_s
        self._window_s = round(shape.steps * shape.step_s)
        self._late_kept: float = 0.5 ** (shape.step_s / _LATE_HALF_LIFE_S)

    def start(self) -> FloatArray:
        return np.zeros(_RHYTHM.end)

    def update(self, state: FloatArray, position: int, values: FloatArray) -> None:
        steps, still, light, active, vigorous, levels, squares, late, weight = state[
            :_OPEN
        ].tolist()
        # One value at a time, so that the sums round alike however the stream is cut.
        for counts in values[:, 0].tolist():
            level = math.log1p(min(counts, _MOST_COUNTS) / _LIGHT) if counts > 0 else 0.0
            steps += 1
            if counts >= _ACTIVE:
                active += 1
                vigorous += counts >= _VIGOROUS
            elif counts >= _LIGHT:
                light += 1
            else:
                still += 1
            levels += level
            squares += level * level
            late = late * self._late_kept + level
            weight = weight * self._late_kept + 1
        state[:_OPEN] = steps, still, light, active, vigorous, levels, squares, late, weight

    def finish(self, state: FloatArray, window_start: int, timezone: str | None) -> FloatArray:
        past = self._caught_up(state, window_start, timezone)
        now, spread, late = _open_window(past)
        awake_s = window_start - past[_WOKE_AT]
        rhythm = complex(*_RHYTHM.mean(past)) / self._time_of_day(window_start)
        return np.array(
            [
                *now,
                spread,
                late,
                *_BEFORE.mean(past),
                *_RECENT.mean(past),
                *_TODAY.mean(past),
                *map(sub, now, _USUAL.mean(past)),
                awake_s / _HOUR_S if past[_WOKE_AT] and awake_s < _DAY_S else -1.0,
                rhythm.real,
                rhythm.imag,
            ]
        )

    def advance(
        self, state: FloatArray, window_start: int, timezone: str | None, usable: bool
    ) -> None:
        past = self._caught_up(state, window_start, timezone)
        now, _, late = _open_window(past)
        hours = past[0] * self._step_s / _HOUR_S
        resting = now.still > _RESTING_SHARE
        self._pass(past, self._window_s, resting)

        # A band on the bedside table tells of the night as a sleeping wrist does, so these take
        # every window. What is usual for the wearer is learned only while the band is worn.
        _BEFORE.add(past, (now.level, late), hours)
        _RECENT.add(past, now, hours)
        _TODAY.add(past, now, hours)
        if usable:
            stillness = (now.still - _STILL_SHARE_OF_A_DAY) * self._time_of_day(window_start)
            _RHYTHM.add(past, (stillness.real, stillness.imag), hours)
            if not resting:
                _USUAL.add(past, now, hours)
        state[:] = past
        state[:_OPEN] = 0.0

    def _caught_up(self, state: FloatArray, window_start: int, timezone: str | None) -> list[float]:
        """A copy of the state as it stands at the window's start."""
        past: list[float] = state.tolist()
        gap_s = window_start - past[_NOW]
        if gap_s > 0:
            # A short silence is most often a night on the charger. Of a long one, nothing is known.
            self._pass(past, gap_s, resting=True)
            if gap_s > _LONGEST_NIGHT_S:
                past[_RESTED_S] = past[_WOKE_AT] = 0.0
        if timezone is not None:
            offset = local_time(window_start, timezone).utcoffset()
            _follow_clock(past, offset.total_seconds() if offset else 0.0)
        return past

    @staticmethod
    def _pass(past: list[float], elapsed_s: float, resting: bool) -> None:
        past[_BEFORE.at :] = map(mul, past[_BEFORE.at :], _shares_kept(elapsed_s))
        just_woke = past[_WOKE_AT] and past[_NOW] - past[_WOKE_AT] <= _BACK_TO_SLEEP_S
        past[_NOW] += elapsed_s
        past[_RESTED_S] = past[_RESTED_S] + elapsed_s if resting else 0.0
        if resting and (just_woke or past[_RESTED_S] >= _NIGHT_S):
            past[_WOKE_AT] = past[_NOW]

    def _time_of_day(self, window_start: int) -> complex:
        """The window's middle on a 24-hour dial. Only angles between two of these are used."""
        return _turn(window_start + self._window_s / 2)


def without_past(rows: FloatArray) -> FloatArray:
    """These rows of `HistoryContext.columns`, had each been the device's first window."""
    history = HistoryContext(Shape(steps=1, channels=1, step_s=_HOUR_S))
    first = np.tile(history.finish(history.start(), 0, None), (len(rows), 1))
    own, usual = (
        HistoryContext.columns.index("before_level"),
        HistoryContext.columns.index("usual_still"),
    )
    first[:, :own] = rows[:, :own]
    first[:, usual : usual + len(_WAKING_HOUR)] = rows[:, : len(_WAKING_HOUR)] - _WAKING_HOUR
    return first


def _turn(seconds: float) -> complex:
    return cmath.rect(1.0, math.tau * (seconds % _DAY_S) / _DAY_S)


def _open_window(state: list[float]) -> tuple[Movement, float, float]:
    """Its movement, the deviation of its level, and its level of late."""
    steps, *sums, squares, late, weight = state[:_OPEN]
    if not steps:
        return _ANY_HOUR, 0.0, _ANY_HOUR.level
    now = Movement(*[total / steps for total in sums])
    return now, math.sqrt(max(squares / steps - now.level**2, 0.0)), late / weight


def _follow_clock(past: list[float], offset_s: float) -> None:
    """People get up by the local clock, so summer time or a journey moves their rhythm with it."""
    if past[_HAS_OFFSET] and offset_s != past[_OFFSET_S]:
        sums = slice(_RHYTHM.at + 1, _RHYTHM.end)
        moved = complex(*past[sums]) * _turn(past[_OFFSET_S] - offset_s)
        past[sums] = moved.real, moved.imag
    past[_HAS_OFFSET], past[_OFFSET_S] = 1.0, offset_s
