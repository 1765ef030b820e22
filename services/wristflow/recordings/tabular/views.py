"""Views of a table that make one signal of it: one wearer's rows, or gravity added back."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError
from wristflow.recordings.exports import WATCH_SENSORS, best_sensors, is_phone, is_watch, sensor_key
from wristflow.recordings.tabular.columns import Columns, FormatHints, column_names
from wristflow.recordings.tabular.finding_times import filled_cells
from wristflow.recordings.tabular.headings import WEARER, key, names_acceleration, sensor_of_name
from wristflow.recordings.tabular.numbers import number, numbers
from wristflow.recordings.tabular.sheet import Sheet

_SENSOR = re.compile(r"sensor(type|name)?")
_MOST_VALUES = 10_000
_MOST_LISTED = 5


def one_signal(sheet: Sheet, device: str | None, columns: Columns) -> Sheet:
    """The sheet as it is, or only the accelerometer's rows, of the watch of the wearer `device`."""
    for column, name in enumerate(map(key, column_names(sheet))):
        if column in (*columns.time, *columns.values):
            continue
        cells = set(filled_cells(sheet, column))
        is_wearer = WEARER.fullmatch(name) or _tells_rows_apart(sheet, column, name, columns.time)
        is_sensor = _SENSOR.fullmatch(name) or (cells and all(map(_names_a_source, cells)))
        if not (is_wearer or is_sensor) or len(found := _values(sheet, column, name)) < 2:
            continue
        if device in found:
            sheet = _Chosen(sheet, column, device)
        elif _SENSOR.fullmatch(name) or (
            sum(map(is_phone, found)) == len(found) - 1 and any(map(is_watch, found))
            if WEARER.fullmatch(name)
            else all(map(_names_a_source, found))
        ):
            chosen = _best_source(found)
            sheet.source.note(f"of its sensors ({_listed(found)}), {chosen[:30]} is read")
            sheet = _Chosen(sheet, column, chosen)
        elif is_wearer:
            raise WristflowError(
                f"it holds several wearers ({_listed(found)}); pass --device with one of them"
            )
    return sheet


def _names_a_source(cell: str) -> bool:
    return bool(
        is_watch(cell) or is_phone(cell) or names_acceleration(cell) or sensor_of_name(cell)
    )


def _best_source(sensors: list[str]) -> str:
    """A watch's before a phone's, and not the linear or the uncalibrated one."""
    wanted = [sensor for sensor in sensors if "acc" in sensor.lower()]
    worn = [name for name in best_sensors(wanted) if sensor_key(name) in WATCH_SENSORS]
    worn = worn or [name for name in wanted or sensors if is_watch(name)]
    if not wanted and (len(worn) != 1 or sensor_of_name(worn[0])):
        raise WristflowError(
            f"it holds several sensors ({_listed(sensors)}); pass --device with one of them"
        )
    return min(worn or wanted, key=len)


def _tells_rows_apart(sheet: Sheet, column: int, name: str, time: tuple[int, ...]) -> bool:
    """Whether each moment has a row for each of a few values here, under whatever heading."""
    cells = filled_cells(sheet, column)
    is_text = bool(cells) and np.isnan(number(cells[0]))
    if not (time and (is_text or name.endswith("id")) and 1 < len(set(cells)) <= len(cells) / 5):
        return False
    moments = {tuple(row[at] for at in time) for row in sheet.sample}
    own = {tuple(row[at] for at in (*time, column)) for row in sheet.sample}
    return len(own) >= 1.5 * len(moments)


def _values(sheet: Sheet, column: int, heading: str) -> list[str]:
    seen: set[str] = set()
    for (cells,) in sheet.batches([column]):
        seen.update(filter(None, pc.unique(_text(cells)).to_pylist()))
        if len(seen) > _MOST_VALUES:
            break
    # A header that is repeated, and a row of totals, name no one.
    return sorted(value for value in seen if key(value) not in (heading, "total"))


def _listed(values: list[str]) -> str:
    more = ["…"] if len(values) > _MOST_LISTED else []
    return ", ".join([value[:30] for value in values[:_MOST_LISTED]] + more)


def _text(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim_whitespace(pc.cast(cells, pa.string()))


class _Chosen:
    def __init__(self, sheet: Sheet, column: int, value: str) -> None:
        self.source, self.headings, self.sample = sheet.source, sheet.headings, sheet.sample
        self._sheet, self._column, self._value = sheet, column, value

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        for *cells, marks in self._sheet.batches([*columns, self._column]):
            own = pc.equal(_text(marks), self._value)
            if pc.any(own).as_py():
                yield [column.filter(own) for column in cells]


_NS_PER_S = 1e9


def with_gravity(sheet: Sheet, hints: FormatHints) -> Sheet:
    """The sheet as it is, unless its axes lack a gravity that is recorded too."""
    columns = hints.columns
    other, its_columns = hints.gravity or (sheet, Columns(columns.time, _gravity_axes(columns)))
    if (
        len(columns.values) != 3
        or its_columns.values == ()
        or (other is sheet and set(its_columns.values) & set(columns.values))
    ):
        return sheet
    own, gravity = _sample(sheet, columns), _sample(other, its_columns)
    whole, known = _is_possible(own), _is_possible(gravity)
    if not (whole.any() and known.any()) or (other is sheet and not known[whole].all()):
        return sheet
    one_g = np.median(np.linalg.norm(gravity[known], axis=1))
    if np.linalg.norm(own[whole].mean(axis=0)) >= one_g / 2:
        return sheet
    where = "its gravity columns" if other is sheet else "its gravity readings"
    sheet.source.note(f"gravity has been removed from its axes, and is added back from {where}")
    return _Summed(sheet, columns, other, its_columns)


def _is_possible(rows: FloatArray) -> np.typing.NDArray[np.bool_]:
    return np.asarray((np.abs(rows) < 1e9).all(axis=1))


def _gravity_axes(columns: Columns) -> tuple[int, ...]:
    keys = [key(name).removeprefix("motion") for name in columns.names]
    wanted = [f"gravity{axis}" for axis in "xyz"]
    return tuple(map(keys.index, wanted)) if set(wanted) <= set(keys) else ()


def _sample(sheet: Sheet, columns: Columns) -> FloatArray:
    return np.array([[number(row[at]) for at in columns.values] for row in sheet.sample])


class _Summed:
    def __init__(self, sheet: Sheet, columns: Columns, other: Sheet, its_columns: Columns) -> None:
        self.source, self.headings, self.sample = sheet.source, sheet.headings, sheet.sample
        self._sheet, self._columns = sheet, columns
        self._other, self._its_columns = other, its_columns

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        axes = self._columns.values
        for cells, gravity in self._paired(columns):
            yield [
                pa.array(numbers(column) + gravity[axes.index(at)]) if at in axes else column
                for at, column in zip(columns, cells, strict=True)
            ]

    def _paired(self, columns: Sequence[int]) -> Iterator[tuple[list[pa.Array], list[FloatArray]]]:
        its = self._its_columns
        if self._other is self._sheet:
            for cells in self._sheet.batches([*columns, *its.values]):
                yield cells[:-3], [numbers(column) for column in cells[-3:]]
            return
        # Sensor Logger's two files need not have the same rows, so they are matched by time.
        coming, held = self._other.batches([*its.time, *its.values]), np.empty((0, 4))
        for *cells, stamps in self._sheet.batches([*columns, *self._columns.time]):
            times = numbers(stamps)
            last = times[np.isfinite(times)][-1:].max(initial=0)
            while (not len(held) or held[-1, 0] < last) and (batch := next(coming, None)):
                rows = np.column_stack([numbers(column) for column in batch])
                held = np.vstack([held, rows[np.isfinite(rows[:, 0]) & _is_possible(rows[:, 1:])]])
                held = held[np.argsort(held[:, 0], kind="stable")]
            # Past the end of the gravity file, the samples count as missing.
            near = (times >= held[0, 0] - _NS_PER_S) & (times <= held[-1, 0] + _NS_PER_S)
            gravity = [np.interp(times, held[:, 0], axis) for axis in held.T[1:]]
            yield cells, [np.where(near, axis, np.nan) for axis in gravity]
            held = held[max(int(np.searchsorted(held[:, 0], last - _NS_PER_S)) - 1, 0) :]
