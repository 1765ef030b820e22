"""Which columns of a table hold its times."""

import math

import numpy as np

from wristflow.messages.limits import EARLIEST_TIME
from wristflow.recordings.options import DATE_ORDERS, SECONDS_PER_UNIT
from wristflow.recordings.tabular.headings import names_a_time, says_utc
from wristflow.recordings.tabular.numbers import number
from wristflow.recordings.tabular.sheet import Sheet
from wristflow.recordings.time.clock import LATEST_TIME
from wristflow.recordings.time.dates import is_clock_time, is_date, stamps_of


def filled_cells(sheet: Sheet, column: int) -> list[str]:
    return [row[column] for row in sheet.sample if row[column]]


def mostly(flags: list[bool]) -> bool:
    return 2 * sum(flags) > len(flags)


def date_columns(sheet: Sheet, names: list[str]) -> tuple[int, ...]:
    columns = range(len(sheet.sample[0]))
    dated = [
        at for at in columns if mostly([is_date(cell) for cell in filled_cells(sheet, at)[:20]])
    ]
    clocks = [
        at
        for at in columns
        if mostly([is_clock_time(cell) for cell in filled_cells(sheet, at)[:20]])
    ]
    timed = [at for at in dated if np.nansum(stamps_of(*filled_cells(sheet, at)).seconds) > 0]
    if timed:
        return (max(timed, key=lambda at: (_distinct(sheet, at), _is_absolute(sheet, names, at))),)
    if clocks:
        return (*dated[:1], clocks[0])
    # Dates alone are times only if written with a midnight; 20260302 may be any number.
    return tuple(at for at in dated if ":" in "".join(filled_cells(sheet, at)))[:1]


def _distinct(sheet: Sheet, *columns: int) -> int:
    return len({tuple(row[at] for at in columns) for row in sheet.sample})


def _is_absolute(sheet: Sheet, names: list[str], column: int) -> bool:
    offsets = stamps_of(*filled_cells(sheet, column)[:20]).offsets
    return bool(np.isfinite(offsets).any()) or says_utc(names[column])


def unix_instead(
    sheet: Sheet, names: list[str], time: tuple[int, ...], values: tuple[int, ...]
) -> tuple[int, ...]:
    """Beside a clock's reading in no stated zone, Unix time of the same moments says more."""
    if not time or _is_absolute(sheet, names, time[-1]):
        return ()
    found = stamps_of(" ".join(sheet.sample[0][at] for at in time))
    walls = np.concatenate([found.wall(order) for order in DATE_ORDERS])
    for at, name in enumerate(names):
        if at in (*time, *values) or not names_a_time(name):
            continue
        moments = number(sheet.sample[0][at]) * np.array(list(SECONDS_PER_UNIT.values()))
        moments = moments[(moments >= EARLIEST_TIME) & (moments < LATEST_TIME)]
        # A time of day alone has no date to agree with.
        agrees = np.isnan(walls).all() or (np.abs(moments[:, None] - walls) < 15 * 3600).any()
        if len(moments) and agrees and _distinct(sheet, at) >= 0.9 * _distinct(sheet, *time):
            return (at,)
    return ()


def sampled_numbers(sheet: Sheet, column: int) -> list[float]:
    values = [number(cell) for cell in filled_cells(sheet, column)]
    return [value for value in values if not math.isnan(value)]


def is_index(sheet: Sheet, column: int) -> bool:
    values = sampled_numbers(sheet, column)
    return len(values) > 1 and values[0] < 1e8 and bool((np.diff(values) == 1).all())


def numeric_time(sheet: Sheet, names: list[str], values: tuple[int, ...]) -> tuple[int, ...]:
    free = [at for at in range(len(names)) if at not in values and sampled_numbers(sheet, at)]
    named = [at for at in free if names_a_time(names[at])]
    if not named:
        for at in free:
            column = sampled_numbers(sheet, at)
            steps = np.diff(column)
            # Whole seconds seldom rise, but then neither do counts that start with zeros.
            others = (
                value for other in free if other != at for value in sampled_numbers(sheet, other)
            )
            often = mostly(list(steps > 0)) or (at == 0 and any(value % 1 for value in others))
            rises = often and (steps < 0).sum() * 10 < (steps > 0).sum() and column[0] >= 0
            rises = rises and len(names) > 3
            is_large = min(column) > 9e8
            # Under a name that is not known for a time, only rising Unix time will do.
            if (rises and is_large if values and names[at] else rises or is_large) and not is_index(
                sheet, at
            ):
                named.append(at)
        named = named[:1] if not values else named
    # Of Unix time and seconds elapsed, the larger says more.
    return (max(named, key=lambda at: sampled_numbers(sheet, at)[0]),) if named else ()
