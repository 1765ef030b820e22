"""Which columns hold the time and the axes: by their names, or else by what is in them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError
from wristflow.recordings.exports import WATCH_IS_READ, is_phone, is_watch
from wristflow.recordings.options import g_per
from wristflow.recordings.tabular.finding_times import (
    date_columns,
    filled_cells,
    is_index,
    mostly,
    numeric_time,
    sampled_numbers,
    unix_instead,
)
from wristflow.recordings.tabular.headings import (
    ACCELERATION,
    AXIS,
    WEARER,
    OtherSensorError,
    key,
    names_a_time,
    names_acceleration,
    sensor_of_columns,
    sensor_of_file,
    stated_unit,
    stated_zone,
    time_unit,
    words,
)
from wristflow.recordings.tabular.numbers import number
from wristflow.recordings.tabular.sheet import TWO_USES_OF_COMMA, Sheet
from wristflow.signal.chunks import G_PER_UNIT

_NO_GRAVITY = re.compile(r"\b(linear|lin|user|body)\b")
_ANY_NUMBERED = re.compile(
    r"(|[a-dfvx]|col(umn)?|field|var|val(ue)?s?|data|axis|ac+(el\w*)?|unnamed|spalte|achse|raw)"
)
_ACTIGRAPH_THIRD_AXIS = re.compile(r"3rd axis|perpendicular", re.IGNORECASE)
_SETTINGS = re.compile(r"start|epoch|serial|sampl", re.IGNORECASE)
_ACTIVITY = re.compile(r"a[ck]?tivi|\bcounts?\b|\b(cpm|zcm|tat)\b", re.IGNORECASE)
_MAGNITUDE = {"vm", "vectormagnitude", "vmcounts", "counts"}
ONE_AXIS = (
    "it holds the vertical axis alone, and the models need all three; "
    "to use it all the same, pass --columns with that column's number"
)
_WAY_OUT = "name them time,x,y,z, or pass --columns with their names or numbers"


Evidence = Literal["names", "axes", "order", "none"]
"""What says that columns are acceleration or ActiGraph counts: their names, the format or the
user; only that they are called x, y and z; only their places; or nothing, as they have other names.
"""


@dataclass(frozen=True, slots=True)
class Columns:
    time: tuple[int, ...]
    """None, one, or a date and a time of day."""
    values: tuple[int, ...]
    """x, y and z, or the counts' magnitude alone."""
    is_counts: bool = False
    unit: str | None = None
    time_unit: str | None = None
    names: tuple[str, ...] = ()
    evidence: Evidence = "names"

    @property
    def zone(self) -> str:
        """What the time's name says that it is written in, if anything."""
        return max((stated_zone(self.heading(at)) for at in self.time), default="")

    def heading(self, column: int) -> str:
        return (column < len(self.names) and self.names[column][:60]) or f"column {column + 1}"

    def name(self, column: int) -> str:
        named = column < len(self.names) and self.names[column]
        return f"column {self.names[column][:40]!r}" if named else f"column {column + 1}"


def column_names(sheet: Sheet) -> list[str]:
    """From the heading that looks most like names, with any units from a row below it."""
    width = len(sheet.sample[0])

    def known(row: list[str]) -> int:
        return sum(
            names_a_time(cell)
            or any(map(AXIS.fullmatch, words(cell)))
            or key(cell) in {*_MAGNITUDE, "axis1", "axis2", "axis3", "pim"}
            for cell in row[:200]
        )

    rows = [row for row in sheet.headings if sum(map(bool, row)) >= 2]
    if not rows:
        return [""] * width
    best = max(reversed(rows), key=known)
    if known(best) < 2 and (best is not sheet.headings[-1] or sum(map(bool, best)) < width - 1):
        return [""] * width
    names = [cell.lstrip("# ") for cell in best]
    if len(names) == width - 1 and is_index(sheet, 0):
        names.insert(0, "")  # R writes row numbers under no name.
    if len(names) < width and all(row[-1].isdigit() or not row[-1] for row in sheet.sample):
        raise WristflowError(
            f"its rows have {width} cells under {len(names)} names, {TWO_USES_OF_COMMA}"
        )
    names += [""] * width
    if best is not rows[-1]:
        for place, unit in enumerate(rows[-1][:width]):
            names[place] += f" ({unit})" if unit else ""
    return names[:width]


def find_columns(sheet: Sheet, chosen: str | None, unnamed: Columns | None = None) -> Columns:
    """`unnamed` is the order of values that the file's format has, counted after any date."""
    names = column_names(sheet)
    time = date_columns(sheet, names)
    is_counts = False
    evidence: Evidence = "names"
    if chosen:
        time, values = _chosen(chosen, names)
    else:
        values, is_counts = _named_values(names)
        if values:
            if is_watch(names[values[0]]) and any(map(is_phone, names)):
                sheet.source.note(WATCH_IS_READ)
            values, is_counts = _as_filled(sheet, names, values, is_counts)
            time = unix_instead(sheet, names, time, values) or time
        if not time and (values or unnamed is None):
            time = numeric_time(sheet, names, values)
        if not values:
            values, is_counts, evidence = _unnamed_values(sheet, names, time, unnamed)
        elif unnamed is None:
            evidence = _evidence_of_names(sheet, names, time, values, is_counts)
        if evidence != "names":
            _refuse_other_sensors(sheet, names, values)
    unit = stated_unit(names[values[0]])
    return Columns(
        time,
        values,
        is_counts or len(values) == 1 or unit == "counts",
        unit if g_per(unit) else None,
        time_unit(names[time[0]]) if time else None,
        tuple(names),
        evidence,
    )


def _evidence_of_names(
    sheet: Sheet, names: list[str], time: tuple[int, ...], values: tuple[int, ...], is_counts: bool
) -> Evidence:
    name = names[values[0]]
    if key(name) == "counts":
        # Beside steps or light, or under a maker's header, they are that maker's own.
        others = [
            each
            for at, each in enumerate(names)
            if at not in (*time, *values) and sampled_numbers(sheet, at)
        ]
        if _SETTINGS.search(str(sheet.headings[:-1])) or not all(
            names_a_time(each) or not each or WEARER.fullmatch(key(each)) for each in others
        ):
            raise WristflowError(not_axes([name]))
        sheet.source.note("its counts are taken to be the vector magnitude of ActiGraph counts")
        return "order"
    by_unit = g_per(stated_unit(name)) and not _may_be_gauss(name)
    by_name = any(re.fullmatch(rf"({ACCELERATION})[xyz]?|[xyz]acc\w*", w) for w in words(name))
    return "names" if is_counts or by_unit or by_name else "axes"


def _may_be_gauss(name: str) -> bool:
    return bool(re.search(r"[(\[]m?G[)\]]", name))


def _refuse_other_sensors(sheet: Sheet, names: list[str], values: tuple[int, ...]) -> None:
    """Bare axes are those of the sensor that the file is named after, unless they hold gravity."""
    if len(values) < 3:
        return
    units = {cell for cell in sheet.sample[0] if len(cell) > 1}
    if other := sensor_of_columns([f"[{unit.lower()}]" for unit in units]):
        raise OtherSensorError(other, "its rows give their unit")
    if names_acceleration(sheet.source.name):
        return
    sensor, sign = sensor_of_file(sheet.source), "its name or its folder's says so"
    if _may_be_gauss(names[values[0]]):
        sensor, sign = sensor or "magnetometer", f"{names[values[0]][:40]!r} is in gauss"
        if "phonetimestamp" in map(key, names):  # Polar's logger writes acceleration in mg.
            raise OtherSensorError("magnetometer", sign)
    if sensor is None:
        return
    tolerance = 0.05 if sensor == "magnetometer" else 0.1
    if sensor == "gravity" or not _holds_gravity(sheet, values, tolerance):
        raise OtherSensorError(sensor, sign)


def _holds_gravity(sheet: Sheet, axes: Sequence[int], tolerance: float = 0.1) -> bool:
    rows = np.array([[number(row[at]) for at in axes] for row in sheet.sample])
    rows = rows[(np.abs(rows) < 1e9).all(axis=1)]
    size = np.linalg.norm(rows.mean(axis=0)) if len(rows) else 0
    return any(abs(size * g - 1) < tolerance for g in G_PER_UNIT.values())


def not_axes(names: list[str]) -> str:
    found = ", ".join(repr(name[:30]) for name in names[:8] if name)
    if activity := next(filter(_ACTIVITY.search, names), None):
        return (
            f"its columns ({found}) are not three axes: {activity[:30]!r} looks like another "
            "maker's one-axis counts, and the models need ActiGraph counts of all three; "
            "if it is their vector magnitude, pass --columns with the time and that column"
        )
    return f"cannot tell which columns are the three axes{f' ({found})' * bool(found)}; {_WAY_OUT}"


def _chosen(chosen: str, names: list[str]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    exact, keys = [name.lower() for name in names], [key(name) for name in names]
    places = []
    for name in (name.strip() for name in chosen.split(",")):
        if name and name.lower() in exact:
            places.append(exact.index(name.lower()))
        elif key(name) and key(name) in keys:
            places.append(keys.index(key(name)))
        elif name.isdecimal() and 1 <= int(name) <= len(names):
            places.append(int(name) - 1)
        else:
            raise WristflowError(
                f"--columns: it has no column {name!r}; pass names, or numbers up to {len(names)}"
            )
    if len(places) > 5 or len(set(places)) < len(places):
        raise WristflowError("--columns takes [date,][time,]x,y,z or [time,]vm, each once")
    split = len(places) - (3 if len(places) >= 3 else 1)
    return tuple(places[:split]), tuple(places[split:])


def _named_values(names: list[str]) -> tuple[tuple[int, ...], bool]:
    keys = [key(name) for name in names]
    if {"axis1", "axis2", "axis3"} <= set(keys):
        # ActiGraph's first axis is the vertical one, which its raw files call y.
        return tuple(keys.index(f"axis{axis}") for axis in "213"), True
    sensors: dict[str, dict[str, int]] = {}
    for place, name in enumerate(names):
        parts = words(name)
        for at, word in reversed(list(enumerate(parts))):
            if axis := AXIS.fullmatch(word):
                rest = [*parts[:at], axis[1], axis[3], *parts[at + 1 :]]
                if sensor_of_columns([unit := f"[{stated_unit(name).replace(' ', '')}]"]):
                    rest.append(unit)
                axes = sensors.setdefault(" ".join(filter(None, rest)), {})
                earlier = axes.setdefault(axis[2], place)
                if earlier != place and keys[earlier] == keys[place]:
                    raise WristflowError(f"two columns are named {name[:40]!r}; {_WAY_OUT}")
                break
    ranks = {sensor: _rank(sensor) for sensor, axes in sensors.items() if len(axes) == 3}
    # A phone's total acceleration must not win over a watch's axes in the same table.
    best = [sensor for sensor, rank in ranks.items() if rank == max(ranks.values()) > 0]
    watches = {sensor: rank for sensor, rank in ranks.items() if rank and is_watch(sensor)}
    worn = [sensor for sensor, rank in watches.items() if rank == max(watches.values())]
    if worn and all(is_phone(sensor) or sensor in worn for sensor in best):
        best = worn
    elif not set(worn) & set(best):
        best += [sensor for sensor in worn if ranks[sensor] > 1]
    if len(best) == 1:
        return tuple(sensors[best[0]][axis] for axis in "xyz"), "count" in best[0]
    if best:
        raise WristflowError(
            f"it has several sets of axes ({', '.join(best)[:80]}); pass --columns"
        )
    for place, name in enumerate(keys):
        if name in _MAGNITUDE and not sensors:
            return (place,), True
    if "axis1" in keys and not sensors:
        raise WristflowError(ONE_AXIS)
    for sensor, axes in sorted(sensors.items(), key=lambda pair: -_rank(pair[0])):
        if missing := [axis for axis in "xyz" if axis not in axes]:
            if len(missing) == 1:
                raise WristflowError(f"it has no column for the {missing[0]} axis; {_WAY_OUT}")
        else:
            other = sensor_of_columns(sensor.split()) or "other"
            raise OtherSensorError(other, f"one is named {names[axes['x']][:40]!r}")
    return (), False


def _as_filled(
    sheet: Sheet, names: list[str], values: tuple[int, ...], is_counts: bool
) -> tuple[tuple[int, ...], bool]:
    """Where the cells show that named axes are not what the names suggest."""
    cells = [value for at in values for value in sampled_numbers(sheet, at)]
    if not cells:
        for place, name in enumerate(names):
            if key(name) in _MAGNITUDE and sampled_numbers(sheet, place):
                return (place,), True
    # Older ActiLife calls raw axes Axis1 to Axis3 too. Those are small fractions, or negative.
    is_raw = mostly([value % 1 > 0 for value in cells]) and max(cells) < 16
    is_raw = is_raw or mostly([min(number(row[at]) for at in values) < -1 for row in sheet.sample])
    return values, is_counts and not (is_raw and key(names[values[0]]) == "axis2")


def _rank(sensor: str) -> int:
    if "[" in sensor:  # Its unit is not one of acceleration.
        return 0
    if re.search(rf"\b({ACCELERATION})\b", sensor):
        return 2 if _NO_GRAVITY.search(sensor) else 5 if "total" in sensor else 4
    return 0 if sensor_of_columns(sensor.split()) else 1 if sensor else 3


def _unnamed_values(
    sheet: Sheet, names: list[str], time: tuple[int, ...], unnamed: Columns | None
) -> tuple[tuple[int, ...], bool, Evidence]:
    # An empty column still takes its place: the next one is some other sensor's.
    free = [
        at
        for at in range(len(names))
        if at not in time
        and (sampled_numbers(sheet, at) or not filled_cells(sheet, at))
        and not (at == 0 and len(names) > 3 and is_index(sheet, at))
    ]
    if unnamed is not None and len(free) > max(unnamed.values):
        values = tuple(free[at] for at in unnamed.values)
        # Old ActiLife calls the axes Activity, Activity (Horizontal) and 3rd Axis.
        if not unnamed.is_counts or all(
            re.search(r"^$|activ|axis|\d$", names[at], re.IGNORECASE) for at in values
        ):
            return values, unnamed.is_counts, "names"
    later = [at for at in free if at > max(time, default=-1)]
    free = later if len(later) >= 3 else free
    found = [names[at] for at in free]
    sensors = [sensor_of_columns(re.findall("[a-z]{3,}", name.lower())) for name in found]
    if sensors and sensors[0] and all(sensors):
        raise OtherSensorError(sensors[0], f"one is named {found[0][:40]!r}")
    if len(free) < 3 or (any(names) and len(free) > 3):
        raise WristflowError(not_axes(found))
    if any(names) or len(free) > 3:
        sheet.source.note(
            f"x, y and z are taken to be columns {', '.join(str(at + 1) for at in free[:3])}; "
            "if they are not, pass --columns"
        )
    # Names that only number the columns, as R's V1, V2 and V3 do, say no more than none.
    stems = {re.sub(r"\d", "", key(name)) for name in found[:3]}
    is_numbered = len(stems) == 1 and bool(_ANY_NUMBERED.fullmatch(stems.pop()))
    is_numbered |= bool(_ACTIGRAPH_THIRD_AXIS.search(found[2]))
    # If gravity is in the next three columns only, the first three may be a gyroscope's.
    if len(free) >= 6 and any(value % 1 for value in sampled_numbers(sheet, free[0])):
        is_numbered &= _holds_gravity(sheet, free[:3]) or not _holds_gravity(sheet, free[3:6])
    return tuple(free[:3]), False, "order" if is_numbered else "none"


@dataclass(frozen=True, slots=True)
class FormatHints:
    format: str
    columns: Columns
    unit: str | None = None
    rate_hz: float | None = None
    epoch_s: float | None = None
    lfe: bool | None = None
    start_wall: float | None = None
    """What the device's clock read at the first row."""
    start_unix: float | None = None
    offset_s: float | None = None
    timezone: str | None = None
    written_in: str = ""
    """UTC, where a column beside the times says so."""
    date_order: str | None = None
    follows_summer_time: bool = False
    """What to assume of the clock if the rows do not show it."""
    elapsed_to_unix: Callable[[FloatArray], FloatArray] | None = None
    on_change: bool = False
    hardware: str | None = None
    to_counts: Callable[[FloatArray, float], FloatArray] | None = None
    """Maps another maker's measure of activity, given the epoch's length."""
    gravity: tuple[Sheet, Columns] | None = None
    """Another table of the same export, timed in Unix nanoseconds as this one is."""
