"""Dates and times as any locale or spreadsheet spells them.

A column has few distinct shapes, such as 0/00/0000 00:00:00.000. The grammar runs once for
each shape, and numpy then picks the digits out of all the cells of that shape.
"""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wristflow.arrays import FloatArray, IntArray
from wristflow.errors import WristflowError

DAY_S = 86_400
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
    r"(?:(?P<packed>0{8})(?=[t _]|$)"
    r"|(?P<a>0{1,4}|[a-z]{3,9})(?P<mark>[-/. ]) ?(?P<b>0{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?"
    r"[-/., ] ?(?P<c>0{1,4})\.?)"
)
_TIME = (
    r"(?P<hour>0{1,2})(?:[:.-]|(?=00(?:00)?(?!0)))(?P<minute>00)"
    r"(?:[:.-]?(?P<second>00)(?:[.,:](?P<fraction>0{1,9})0*)?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?)?"
    r" ?(?P<utc>z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<hours>0{1,2})(?::?(?P<minutes>00))?)?"
    r"(?: ?\[[\w/+-]+\])?"
)
_STAMP = re.compile(rf"[ \t\"']*{_DATE}(?:(?:t|_|,? +){_TIME})?[ \t\"']*", re.ASCII)
_CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d)?([.,:]\d+)?( ?[ap]m)?", re.IGNORECASE)
_SHAPES = bytes.maketrans(b"123456789", b"000000000").lower()
_MAX_CHARS = 80


@lru_cache(maxsize=1_024)
def _parse(shape: str) -> re.Match[str] | None:
    match = _STAMP.fullmatch(shape) if len(shape) <= _MAX_CHARS else None
    if match and not match["packed"]:
        a, b, c = match.group("a", "b", "c")
        named = [part[:3] for part in (a, b) if part.isalpha()]
        if len(named) > 1 or (named and named[0] not in _MONTHS):
            return None
        if a != "0000" and len(c) not in (2, 4):
            return None
    return match


def is_date(cell: str) -> bool:
    text = unicodedata.normalize("NFKC", cell)
    return _parse(text.encode().translate(_SHAPES).decode()) is not None


def offset_of(text: str) -> float | None:
    """Seconds ahead of UTC in +01:00, UTC-5 or Z. Not in -300, which may be minutes."""
    text = re.sub(r"(?<=[-+]) ", "", text)
    offset = float(stamps_of(f"2000-01-01 00:00:00 {text}").offsets[0])
    is_plain = abs(offset) <= 14 * 3600 and not re.fullmatch(r"[-+]\d{3}", text)
    return offset if is_plain else None


def is_clock_time(cell: str) -> bool:
    return _CLOCK.fullmatch(cell.strip()) is not None


@dataclass(slots=True)
class DateFields:
    """Dates split into their fields, before it is settled which is the day."""

    parts: IntArray
    """Three rows. Where `settled`, year, month and day; else as they were written."""
    settled: np.typing.NDArray[np.bool_]
    seconds: FloatArray
    """Since midnight; NaN where the cell is no date."""
    offsets: FloatArray
    """Seconds ahead of UTC; NaN where none is written."""
    marks: set[str]
    """The separators of the dates that are not settled."""

    def wall(self, order: str | None) -> FloatArray:
        """Seconds from 1970 on the writer's own clock; NaN where there is no such date."""
        order = order or "ymd"
        year, month, day = (
            np.where(self.settled, self.parts[place], self.parts[order.index(field)])
            for place, field in enumerate("ymd")
        )
        year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
        return wall_of(year, month, day, self.seconds)


def wall_of(year: IntArray, month: IntArray, day: IntArray, seconds: FloatArray) -> FloatArray:
    real = (month >= 1) & (month <= 12) & (day >= 1) & (year >= 1900) & (year < 2200)
    months = np.where(real, (year - 1900) * 12 + month - 1, 0)
    days = _MONTH_STARTS[months] + day - 1
    real &= days < _MONTH_STARTS[months + 1]
    return np.where(real, days * DAY_S + seconds, np.nan)


_MONTH_STARTS = (
    np.arange("1900-01", "2200-02", dtype="datetime64[M]").astype("datetime64[D]").astype(np.int64)
)


def stamps(cells: pa.Array) -> DateFields:
    """Split a column of text."""
    cells = pc.fill_null(cells, "")
    count = len(cells)
    found = DateFields(
        np.zeros((3, count), np.int64),
        np.ones(count, bool),
        np.full(count, np.nan),
        np.full(count, np.nan),
        set(),
    )
    if not count:
        return found
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        cells = pc.replace_substring(pc.utf8_normalize(cells, "NFKC"), "−", "-")
    _, bounds, data = cells.buffers()
    text = data.to_pybytes() if data else b""
    starts = np.frombuffer(bounds, np.int32)[cells.offset :][:count].astype(np.intp)
    shapes = pa.Array.from_buffers(
        pa.string(), count, [None, bounds, pa.py_buffer(text.translate(_SHAPES))], 0, cells.offset
    ).dictionary_encode()
    kinds = shapes.indices.to_numpy()
    for kind, shape in enumerate(shapes.dictionary.to_pylist()):
        if match := _parse(shape):
            rows = np.flatnonzero(kinds == kind)
            _fill(found, rows, match, np.frombuffer(text, np.uint8), starts[rows])
    return found


def _fill(
    found: DateFields,
    rows: IntArray,
    match: re.Match[str],
    text: np.typing.NDArray[np.uint8],
    starts: IntArray,
) -> None:
    def read(name: str) -> IntArray:
        if (match[name] or "").isalpha():
            return np.full(len(rows), _MONTHS.index(match[name][:3]) + 1)
        value = np.zeros(len(rows), np.int64)
        for place in range(*match.span(name)):
            value *= 10
            value += text[place:].take(starts) & 15
        return value

    if match["packed"]:
        packed = read("packed")
        found.parts[:, rows] = packed // 10_000, packed // 100 % 100, packed % 100
    else:
        if match["a"] == "0000":
            order = "abc"
        elif match["a"].isalpha():
            order = "cab"
        elif match["b"].isalpha():
            order = "cba"
        else:
            order = "abc"
            found.settled[rows] = False
            found.marks.add(match["mark"])
        for place, name in enumerate(order):
            found.parts[place, rows] = read(name)
    if match["packed"] or match["a"] == "0000":
        # 0001-01-01 is what .NET writes for no date, and is not the year 2001.
        found.parts[0, rows] = np.maximum(found.parts[0, rows], 100)
    hour, minute, second = read("hour"), read("minute"), read("second")
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    fraction = read("fraction") / 10 ** len(match["fraction"] or "")
    seconds = hour * 3600 + minute * 60 + second + fraction
    real = (minute < 60) & (second <= 60) & (seconds <= DAY_S)
    found.seconds[rows] = np.where(real, seconds, np.nan)
    if match["sign"] or match["utc"]:
        offset = read("hours") * 3600 + read("minutes") * 60
        found.offsets[rows] = -offset if match["sign"] == "-" else offset


def unpacked(cells: pa.Array) -> pa.Array:
    """20260302090000033 as 20260302T090000.033. Other cells stay as they are."""
    text = pc.cast(cells, pa.string())
    text = pc.replace_substring_regex(text, r"^\s*(20\d{12})(\d{1,9})\s*$", r"\1.\2")
    return pc.replace_substring_regex(text, r"^\s*(20\d{6})(\d{4}|\d{6}(?:[.,]\d+)?)\s*$", r"\1T\2")


def are_packed(cells: pa.Array) -> bool:
    """Whether these are dates and times in digits alone. A counter gives one only by chance."""
    text = pc.cast(cells[:1_000], pa.string())
    spelled = unpacked(text)
    spelled = spelled.filter(pc.not_equal(spelled, text))
    return bool(np.isfinite(stamps(spelled).wall(None)).sum() > 0.8 * len(text))


def stamps_of(*cells: str) -> DateFields:
    return stamps(pa.array(cells, pa.string()))


def settle_order(
    batches: Iterable[pa.Array], usual: str | None = None, near: float | None = None
) -> tuple[str | None, str]:
    """Which field is the day, and what shows it. None if the dates leave no doubt.

    Reads only as many batches as it takes. `usual` is the order that the file's format or
    header claims, and `near` a moment at which the recording is known to have started.
    """
    orders: list[str] = []
    seen = pa.array([], pa.string())
    for cells in batches:
        found = stamps(cells)
        doubtful = ~found.settled & np.isfinite(found.seconds)
        if not doubtful.any():
            if not orders and np.isfinite(found.seconds).any():
                return usual, ""
            continue
        if not orders:
            marks = found.marks
            # Only with dashes does anyone put a two-digit year first.
            short = (marks == {"-"} or usual == "ymd") and found.parts[2, doubtful].max() < 100
            orders = ["dmy", "mdy", "ymd"] if short else ["dmy", "mdy"]
        # The first and last cell of each date are all that matter.
        parts = found.parts[:, doubtful]
        turns = (parts[:, 1:] != parts[:, :-1]).any(axis=0)
        edges = np.flatnonzero(doubtful)[np.r_[True, turns] | np.r_[turns, True]]
        seen = pa.concat_arrays([seen, cells.take(edges)])
        walls = {order: stamps(seen).wall(order) for order in orders}
        if verdict := _verdict(walls, near):
            return verdict
    if not orders:
        return usual, ""
    orders = _possible(walls)
    if usual in orders:
        return usual, "as is usual for this file"
    if marks == {"."} and "dmy" in orders:
        return "dmy", "as dates with dots are"
    firsts = {order: walls[order][np.isfinite(walls[order])][:1] for order in orders}
    if len({tuple(np.nan_to_num(walls[order])) for order in orders}) == 1:
        return orders[0], ""
    readings = [datetime.fromtimestamp(first[0], UTC) for first in firsts.values()]
    year = " %Y" if "ymd" in orders else ""
    raise WristflowError(
        f"{seen[0].as_py().split()[0].rstrip(',')} could be "
        + " or ".join(f"{moment.day} {moment:%B{year}}" for moment in readings)
        + f"; pass --date-order {' or '.join(orders)}"
    )


def _possible(walls: dict[str, FloatArray]) -> list[str]:
    faults = {order: np.isnan(wall).sum() for order, wall in walls.items()}
    return [order for order in walls if faults[order] == min(faults.values())]


def _verdict(walls: dict[str, FloatArray], near: float | None) -> tuple[str, str] | None:
    orders = _possible(walls)
    if len(orders) == 1:
        return orders[0], "the only order that gives real dates"
    # A row just before midnight and the next just after it are one day apart, not a month.
    unbroken = [
        order
        for order in orders
        if ((np.diff(walls[order] // DAY_S) == 1) & (np.diff(walls[order]) <= DAY_S / 2)).any()
    ]
    if len(unbroken) == 1:
        return unbroken[0], "the only order in which one day follows another"
    if near is not None:
        close = [order for order in orders if abs(walls[order][0] - near) < 10 * DAY_S]
        if len(close) == 1:
            return close[0], "to agree with the header"
    return None


def describe_order(order: str | None, reason: str) -> str:
    first = {"d": "day", "m": "month", "y": "year"}[(order or "y")[0]]
    return f"{first} first ({reason})" if reason else f"{first} first"


def written(seconds: float) -> str:
    """A clock's reading, for a note."""
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S}"
