"""How a wearer moves now, beside how they moved before. Counts only, and never the future.

Every memory is a sum that fades with time, so the state has one size for ever and a gap of a
year is one multiplication. Stored states and released models depend on each number here: to
change one, register a new context under a new name.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wristflow.arrays import FloatArray, compiled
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


class _Memory(NamedTuple):
    """A fading mean. Its state is the hours that it holds, then a sum for each value."""

    at: int
    end: int
    half_life_s: int


# The state: the open window's sums, five single values, then the memories.
_OPEN = 9
_STEPS, _STILL, _LIGHT_STEPS, _ACTIVE_STEPS, _VIGOROUS_STEPS, _LEVELS = range(6)
_SQUARES, _LATE, _LATE_WEIGHT = range(6, _OPEN)
_NOW, _RESTED_S, _WOKE_AT, _HAS_OFFSET, _OFFSET_S = range(_OPEN, _OPEN + 5)
_priors = [0.0] * (_OFFSET_S + 1)


def _memory(half_life_s: int, prior: Sequence[float], prior_hours: float) -> _Memory:
    _priors.extend([prior_hours, *(prior_hours * each for each in prior)])
    return _Memory(len(_priors) - len(prior) - 1, len(_priors), half_life_s)


_BEFORE = _memory(_HOUR_S // 4, (_ANY_HOUR.level, _ANY_HOUR.level), 0.02)
_RECENT = _memory(2 * _HOUR_S, _ANY_HOUR, 0.15)
_TODAY = _memory(6 * _HOUR_S, _ANY_HOUR, 0.4)
_USUAL = _memory(7 * _DAY_S, _WAKING_HOUR, 2.0)
_RHYTHM = _memory(3 * _DAY_S, (0.0, 0.0), 5.0)
_MEMORIES = (_BEFORE, _RECENT, _TODAY, _USUAL, _RHYTHM)
_PRIORS = np.array(_priors)
"""What is added to each place of the state before a mean is taken."""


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
        return np.zeros(len(_PRIORS))

    def update(self, state: FloatArray, position: int, values: FloatArray) -> None:
        _tally(state, values, self._late_kept)

    def finish(self, state: FloatArray, window_start: int, timezone: str | None) -> FloatArray:
        return _columns(state, window_start, self._window_s, _offset_s(window_start, timezone))

    def advance(
        self, state: FloatArray, window_start: int, timezone: str | None, usable: bool
    ) -> None:
        offset_s = _offset_s(window_start, timezone)
        _remember(state, window_start, self._window_s, offset_s, float(self._step_s), usable)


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


@lru_cache(maxsize=4_096)
def _offset_s(moment: int, timezone: str | None) -> float:
    """From UTC, or NaN with no zone."""
    offset = None if timezone is None else local_time(moment, timezone).utcoffset()
    return math.nan if offset is None else offset.total_seconds()


@compiled
def _tally(state: FloatArray, values: FloatArray, late_kept: float) -> None:
    for row in range(len(values)):
        counts = values[row, 0]
        level = math.log1p(min(counts, _MOST_COUNTS) / _LIGHT) if counts > 0 else 0.0
        state[_STEPS] += 1
        state[_STILL] += counts < _LIGHT
        state[_LIGHT_STEPS] += _LIGHT <= counts < _ACTIVE
        state[_ACTIVE_STEPS] += counts >= _ACTIVE
        state[_VIGOROUS_STEPS] += counts >= _VIGOROUS
        state[_LEVELS] += level
        state[_SQUARES] += level * level
        state[_LATE] = state[_LATE] * late_kept + level
        state[_LATE_WEIGHT] = state[_LATE_WEIGHT] * late_kept + 1


@compiled
def _columns(state: FloatArray, start: int, window_s: int, offset_s: float) -> FloatArray:
    past = state.copy()
    _catch_up(past, start, offset_s)
    now, spread, late = _open_window(past)
    columns = [share for share in now]  # noqa: C416 (numba has no `list` of a named tuple)
    columns.append(spread)
    columns.append(late)
    for memory in (_BEFORE, _RECENT, _TODAY):
        for index in range(memory.end - memory.at - 1):
            columns.append(_mean(past, memory, index))
    for index in range(len(now)):
        columns.append(now[index] - _mean(past, _USUAL, index))
    awake_s = start - past[_WOKE_AT]
    columns.append(awake_s / _HOUR_S if past[_WOKE_AT] and awake_s < _DAY_S else -1.0)
    rhythm = complex(_mean(past, _RHYTHM, 0), _mean(past, _RHYTHM, 1)) / _turn(start + window_s / 2)
    columns.append(rhythm.real)
    columns.append(rhythm.imag)
    return np.array(columns)


@compiled
def _remember(
    state: FloatArray, start: int, window_s: int, offset_s: float, step_s: float, usable: bool
) -> None:
    _catch_up(state, start, offset_s)
    now, _, late = _open_window(state)
    hours, resting = state[_STEPS] * step_s / _HOUR_S, now.still > _RESTING_SHARE
    _pass(state, float(window_s), resting)

    # A band on the bedside table tells of the night as a sleeping wrist does, so these take
    # every window. What is usual for the wearer is learned only while the band is worn.
    _add(state, _BEFORE, (now.level, late), hours)
    _add(state, _RECENT, now, hours)
    _add(state, _TODAY, now, hours)
    if usable:
        stillness = (now.still - _STILL_SHARE_OF_A_DAY) * _turn(start + window_s / 2)
        _add(state, _RHYTHM, (stillness.real, stillness.imag), hours)
        if not resting:
            _add(state, _USUAL, now, hours)
    for index in range(_OPEN):
        state[index] = 0.0


@compiled
def _mean(state: FloatArray, memory: _Memory, index: int) -> float:
    hours, total = memory.at, memory.at + 1 + index
    return float((state[total] + _PRIORS[total]) / (state[hours] + _PRIORS[hours]))


@compiled
def _add(state: FloatArray, memory: _Memory, values: Sequence[float], hours: float) -> None:
    state[memory.at] += hours
    for index in range(len(values)):
        state[memory.at + 1 + index] += hours * values[index]


@compiled
def _catch_up(state: FloatArray, window_start: int, offset_s: float) -> None:
    """Bring the state to where it stands at the window's start."""
    gap_s = window_start - state[_NOW]
    if gap_s > 0:
        # A short silence is most often a night on the charger. Of a long one, nothing is known.
        _pass(state, gap_s, resting=True)
        if gap_s > _LONGEST_NIGHT_S:
            state[_RESTED_S] = state[_WOKE_AT] = 0.0
    if math.isnan(offset_s):
        return
    # People get up by the local clock, so summer time or a journey moves their rhythm with it.
    if state[_HAS_OFFSET] and offset_s != state[_OFFSET_S]:
        at = _RHYTHM.at + 1
        moved = complex(state[at], state[at + 1]) * _turn(state[_OFFSET_S] - offset_s)
        state[at], state[at + 1] = moved.real, moved.imag
    state[_HAS_OFFSET], state[_OFFSET_S] = 1.0, offset_s


@compiled
def _pass(state: FloatArray, elapsed_s: float, resting: bool) -> None:
    for memory in _MEMORIES:
        kept = 0.5 ** (elapsed_s / memory.half_life_s)
        for index in range(memory.at, memory.end):
            state[index] *= kept
    just_woke = state[_WOKE_AT] != 0 and state[_NOW] - state[_WOKE_AT] <= _BACK_TO_SLEEP_S
    state[_NOW] += elapsed_s
    state[_RESTED_S] = state[_RESTED_S] + elapsed_s if resting else 0.0
    if resting and (just_woke or state[_RESTED_S] >= _NIGHT_S):
        state[_WOKE_AT] = state[_NOW]


@compiled
def _turn(seconds: float) -> complex:
    """A time on a 24-hour dial. Only angles between two of these are used."""
    angle = math.tau * (seconds % _DAY_S) / _DAY_S
    return complex(math.cos(angle), math.sin(angle))


@compiled
def _open_window(state: FloatArray) -> tuple[Movement, float, float]:
    """Its movement, the deviation of its level, and its level of late."""
    steps = state[_STEPS]
    if not steps:
        return _ANY_HOUR, 0.0, _ANY_HOUR.level
    now = Movement(
        state[_STILL] / steps,
        state[_LIGHT_STEPS] / steps,
        state[_ACTIVE_STEPS] / steps,
        state[_VIGOROUS_STEPS] / steps,
        state[_LEVELS] / steps,
    )
    spread = math.sqrt(max(state[_SQUARES] / steps - now.level**2, 0.0))
    return now, spread, state[_LATE] / state[_LATE_WEIGHT]
