"""A table that holds several wearers, whose rows must never be read as one signal."""

from collections.abc import Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from wristflow.errors import WristflowError
from wristflow.recordings.columns import column_names, key
from wristflow.recordings.sheet import Sheet

_NAMES = {"device", "subject", "person", "participant", "user", "wearer"}
_MOST_LISTED = 5


def one_wearer(sheet: Sheet, device: str | None) -> Sheet:
    """The sheet as it is, or only the rows of `device` if it names several."""
    names = [key(name) for name in column_names(sheet)]
    column = next((at for at, name in enumerate(names) if name.removesuffix("id") in _NAMES), None)
    if column is None:
        return sheet
    seen: set[str] = set()
    for (cells,) in sheet.batches([column]):
        found = {name for name in pc.unique(_text(cells)).to_pylist() if name}
        # A header that is repeated, and a row of totals, name no one.
        found = {name for name in found if key(name) not in (names[column], "total")}
        seen |= found if len(seen) <= _MOST_LISTED else found & {device}
    if len(seen) <= 1:
        return sheet
    if device is None or device not in seen:
        listed = ", ".join(name[:30] for name in sorted(seen)[:_MOST_LISTED])
        more = ", …" if len(seen) > _MOST_LISTED else ""
        raise WristflowError(
            f"it holds several wearers ({listed}{more}); pass --device with one of them"
        )
    return _Chosen(sheet, column, device)


def _text(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim_whitespace(pc.cast(cells, pa.string()))


class _Chosen:
    def __init__(self, sheet: Sheet, column: int, device: str) -> None:
        self.source, self.headings, self.sample = sheet.source, sheet.headings, sheet.sample
        self._sheet, self._column, self._device = sheet, column, device

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        for *cells, who in self._sheet.batches([*columns, self._column]):
            own = pc.equal(_text(who), self._device)
            if pc.any(own).as_py():
                yield [column.filter(own) for column in cells]
