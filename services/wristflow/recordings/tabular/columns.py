"""Which columns hold the time and the axes: by their names, or else by what is in them."""

import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError
from wristflow.messages.limits import EARLIEST_TIME
from wristflow.recordings.options import DATE_ORDERS, SECONDS_PER_UNIT, g_per
from wristflow.recordings.tabular.numbers import number
from wristflow.recordings.tabular.sheet import TWO_USES_OF_COMMA, Sheet
from wristflow.recordings.time.clock import LATEST_TIME
from wristflow.recordings.time.dates import is_clock_time, is_date, stamps_of

_ACCELERATION = r"a|acc|accl|accel|acceleration|accelerometer|gf"
_AXIS = re.compile(rf"({_ACCELERATION}|g|m|gyro?|mag|axis)?([xyz])(acc\w*|axis|val\w*)?")
_OTHER_SENSOR = re.compile(r"\b(g|m|w|b|gyr\w*|mag\w*|rot\w*|orient\w*|pos\w*|gravity|angle\w*)\b")
_OTHER_UNIT = re.compile(r"(rad|deg|°)(/s(ec)?)?|dps|[μu]t|gauss")
_NO_GRAVITY = re.compile(r"\b(linear|lin|user|body)\b")
_TIME = re.compile(
    r"\b(t|ts|time\w*|\w*time|stamp|date|unix\w*|epoch|utc|elapsed|sec|secs|seconds|millis\w*"
    r"|nanos\w*|zeit\w*|tiempo|temps|tempo|tijd)\b"
)
_TIME_UNITS = {"sec": "s", "second": "s", "milli": "ms", "micro": "us", "μs": "us", "nano": "ns"}
_MAGNITUDE = {"vm", "vectormagnitude", "vmcounts", "counts"}
ONE_AXIS = (
    "it holds the vertical axis alone, and the models need all three; "
    "to use it all the same, pass --columns with that column's number"
)
_WAY_OUT = "name them time,x,y,z, or pass --columns with their names or numbers"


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
    by_position: bool = False
    """Nothing but their order says which axis is which."""

    @property
    def is_utc(self) -> bool:
        """The time's name says so."""
        return any(_says_utc(self.names[at]) for at in self.time if at < len(self.names))

    def heading(self, column: int) -> str:
        return (column < len(self.names) and self.names[column][:60]) or f"column {column + 1}"

    def name(self, column: int) -> str:
        named = column < len(self.names) and self.names[column]
        return f"column {self.names[column][:40]!r}" if named else f"column {column + 1}"


def _words(name: str) -> list[str]:
    """A name's words, without what is in brackets."""
    name = re.sub(r"[(\[].*", "", unicodedata.normalize("NFKC", name)[:100])
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[xyz])[_ ](m?g|m.?s\^?2)$", "", name.lower()))


def key(name: str) -> str:
    return "".join(_words(name))


def _says_utc(name: str) -> bool:
    """Not for UTC+1."""
    return bool(
        re.search(r"(?<![a-z])(utc|gmt)(?![a-z]| ?[-+] ?\d)", name.lower()) or name.endswith("UTC")
    )


def _stated_unit(name: str) -> str:
    name = unicodedata.normalize("NFKC", name).lower()
    if stated := re.search(r"[(\[]+\s*([^()\[\]]*?)\s*[)\]]", name):
        return stated[1]
    last = re.split(r"[_ ]", name.strip())[-1]
    return {"ms2": "m/s2", "mps2": "m/s2"}.get(last, last)


def names_a_time(name: str) -> bool:
    return bool(_TIME.search(" ".join(_words(name))))


def _time_unit(name: str) -> str | None:
    unit = _stated_unit(name)
    known = (short for start, short in _TIME_UNITS.items() if unit.startswith(start))
    return unit if unit in SECONDS_PER_UNIT else next(known, None)


def column_names(sheet: Sheet) -> list[str]:
    """From the heading that looks most like names, with any units from a row below it."""
    width = len(sheet.sample[0])

    def known(row: list[str]) -> int:
        return sum(
            names_a_time(cell)
            or any(map(_AXIS.fullmatch, _words(cell)))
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
    if len(names) == width - 1 and _is_index(sheet, 0):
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
    if chosen:
        time, values = _chosen(chosen, names)
    else:
        values, is_counts = _named_values(names)
        if values:
            values, is_counts = _as_filled(sheet, names, values, is_counts)
            time = _unix_instead(sheet, names, time, values) or time
        if not time and (values or unnamed is None):
            time = _numeric_time(sheet, names, values)
        if not values:
            values, is_counts = _unnamed_values(sheet, names, time, unnamed)
    unit = _stated_unit(names[values[0]])
    return Columns(
        time,
        values,
        is_counts or len(values) == 1 or unit == "counts",
        unit if g_per(unit) else None,
        _time_unit(names[time[0]]) if time else None,
        tuple(names),
        by_position=not (chosen or unnamed or any(names)),
    )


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
        words = _words(name)
        for at, word in reversed(list(enumerate(words))):
            if axis := _AXIS.fullmatch(word):
                rest = [*words[:at], axis[1], axis[3], *words[at + 1 :]]
                if _OTHER_UNIT.fullmatch(unit := _stated_unit(name)):
                    rest.append(f"[{unit}]")
                axes = sensors.setdefault(" ".join(filter(None, rest)), {})
                earlier = axes.setdefault(axis[2], place)
                if earlier != place and keys[earlier] == keys[place]:
                    raise WristflowError(f"two columns are named {name[:40]!r}; {_WAY_OUT}")
                break
    ranks = {sensor: _rank(sensor) for sensor, axes in sensors.items() if len(axes) == 3}
    best = [sensor for sensor, rank in ranks.items() if rank == max(ranks.values()) > 0]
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
    for sensor, axes in sensors.items():
        if missing := [axis for axis in "xyz" if axis not in axes]:
            if len(missing) == 1:
                raise WristflowError(f"it has no column for the {missing[0]} axis; {_WAY_OUT}")
        else:
            raise WristflowError(f"its axes are another sensor's ({sensor[:40]}); {_WAY_OUT}")
    return (), False


def _as_filled(
    sheet: Sheet, names: list[str], values: tuple[int, ...], is_counts: bool
) -> tuple[tuple[int, ...], bool]:
    """Where the cells show that named axes are not what the names suggest."""
    cells = [value for at in values for value in _numbers(sheet, at)]
    if not cells:
        for place, name in enumerate(names):
            if key(name) in _MAGNITUDE and _numbers(sheet, place):
                return (place,), True
    # Older ActiLife calls raw axes Axis1 to Axis3 too. Those are small fractions, or negative.
    is_raw = _mostly([value % 1 > 0 for value in cells]) and max(cells) < 16
    is_raw = is_raw or _mostly([min(number(row[at]) for at in values) < -1 for row in sheet.sample])
    return values, is_counts and not (is_raw and key(names[values[0]]) == "axis2")


def _rank(sensor: str) -> int:
    if "[" in sensor:  # Its unit is not one of acceleration.
        return 0
    if re.search(rf"\b({_ACCELERATION})\b", sensor):
        return 2 if _NO_GRAVITY.search(sensor) else 5 if "total" in sensor else 4
    return 0 if _OTHER_SENSOR.search(sensor) else 1 if sensor else 3


def _cells(sheet: Sheet, column: int) -> list[str]:
    return [row[column] for row in sheet.sample if row[column]]


def _mostly(flags: list[bool]) -> bool:
    return 2 * sum(flags) > len(flags)


def date_columns(sheet: Sheet, names: list[str]) -> tuple[int, ...]:
    columns = range(len(sheet.sample[0]))
    dated = [at for at in columns if _mostly([is_date(cell) for cell in _cells(sheet, at)[:20]])]
    clocks = [
        at for at in columns if _mostly([is_clock_time(cell) for cell in _cells(sheet, at)[:20]])
    ]
    timed = [at for at in dated if np.nansum(stamps_of(*_cells(sheet, at)).seconds) > 0]
    if timed:
        return (max(timed, key=lambda at: (_distinct(sheet, at), _is_absolute(sheet, names, at))),)
    if clocks:
        return (*dated[:1], clocks[0])
    # Dates alone are times only if written with a midnight; 20260302 may be any number.
    return tuple(at for at in dated if ":" in "".join(_cells(sheet, at)))[:1]


def _distinct(sheet: Sheet, *columns: int) -> int:
    return len({tuple(row[at] for at in columns) for row in sheet.sample})


def _is_absolute(sheet: Sheet, names: list[str], column: int) -> bool:
    offsets = stamps_of(*_cells(sheet, column)[:20]).offsets
    return bool(np.isfinite(offsets).any()) or _says_utc(names[column])


def _unix_instead(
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


def _numbers(sheet: Sheet, column: int) -> list[float]:
    values = [number(cell) for cell in _cells(sheet, column)]
    return [value for value in values if not math.isnan(value)]


def _is_index(sheet: Sheet, column: int) -> bool:
    values = _numbers(sheet, column)
    return len(values) > 1 and values[0] < 1e8 and bool((np.diff(values) == 1).all())


def _numeric_time(sheet: Sheet, names: list[str], values: tuple[int, ...]) -> tuple[int, ...]:
    free = [at for at in range(len(names)) if at not in values and _numbers(sheet, at)]
    named = [at for at in free if names_a_time(names[at])]
    if not named:
        for at in free:
            column = _numbers(sheet, at)
            steps = np.diff(column)
            # Whole seconds seldom rise, but then neither do counts that start with zeros.
            others = (value for other in free if other != at for value in _numbers(sheet, other))
            often = _mostly(list(steps > 0)) or (at == 0 and any(value % 1 for value in others))
            rises = often and (steps < 0).sum() * 10 < (steps > 0).sum() and column[0] >= 0
            rises = rises and len(names) > 3
            is_large = min(column) > 9e8
            # Under a name that is not known for a time, only rising Unix time will do.
            if (
                rises and is_large if values and names[at] else rises or is_large
            ) and not _is_index(sheet, at):
                named.append(at)
        named = named[:1] if not values else named
    # Of Unix time and seconds elapsed, the larger says more.
    return (max(named, key=lambda at: _numbers(sheet, at)[0]),) if named else ()


def _unnamed_values(
    sheet: Sheet, names: list[str], time: tuple[int, ...], unnamed: Columns | None
) -> tuple[tuple[int, ...], bool]:
    # An empty column still takes its place: the next one is some other sensor's.
    free = [
        at
        for at in range(len(names))
        if at not in time
        and (_numbers(sheet, at) or not _cells(sheet, at))
        and not (at == 0 and len(names) > 3 and _is_index(sheet, at))
    ]
    if unnamed is not None and len(free) > max(unnamed.values):
        return tuple(free[at] for at in unnamed.values), unnamed.is_counts
    later = [at for at in free if at > max(time, default=-1)]
    free = later if len(later) >= 3 else free
    if len(free) < 3 or (any(names) and len(free) > 3):
        raise WristflowError(f"cannot tell which columns are the three axes; {_WAY_OUT}")
    if any(names) or len(free) > 3:
        sheet.source.note(
            f"x, y and z are taken to be columns {', '.join(str(at + 1) for at in free[:3])}; "
            "if they are not, pass --columns"
        )
    return tuple(free[:3]), False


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
