"""Tables that hold several wearers or sensors, whose rows must never be read as one signal."""

import re
from collections.abc import Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from wristflow.errors import WristflowError
from wristflow.recordings.columns import column_names, key
from wristflow.recordings.sheet import Sheet

_WEARER = re.compile(r"(device|subject|person|participant|user|wearer)(id)?")
_SENSOR = re.compile(r"sensor(type|name)?")
_MOST_VALUES = 10_000
_MOST_LISTED = 5


def one_signal(sheet: Sheet, device: str | None) -> Sheet:
    """The sheet as it is, or only the accelerometer's rows, of the wearer `device`."""
    for column, name in enumerate(map(key, column_names(sheet))):
        if _WEARER.fullmatch(name) and len(wearers := _values(sheet, column, name)) > 1:
            if device is None or device not in wearers:
                raise WristflowError(
                    f"it holds several wearers ({_listed(wearers)}); pass --device with one of them"
                )
            sheet = _Chosen(sheet, column, device)
        elif _SENSOR.fullmatch(name) and len(sensors := _values(sheet, column, name)) > 1:
            wanted = [sensor for sensor in sensors if "acc" in sensor.lower()]
            if not wanted:
                raise WristflowError(
                    f"it holds several sensors ({_listed(sensors)}); keep the rows of one"
                )
            chosen = min(wanted, key=len)  # Not the linear or the uncalibrated one.
            sheet.source.note(f"of its sensors ({_listed(sensors)}), {chosen[:30]} is read")
            sheet = _Chosen(sheet, column, chosen)
    return sheet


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
