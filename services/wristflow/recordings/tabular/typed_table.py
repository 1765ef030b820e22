"""Small tables of text that people type and spreadsheets save again, such as labels."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError
from wristflow.recordings.files import InputFile, marked_encoding, text_blocks
from wristflow.recordings.options import ReadOptions
from wristflow.recordings.recording import naming
from wristflow.recordings.tabular.numbers import number
from wristflow.recordings.tabular.sheet import SEPARATORS, split
from wristflow.recordings.time import dates
from wristflow.recordings.time.clock import offset_at_wall
from wristflow.recordings.time.moments import TypedTimes, offset_of_name

MAX_TABLE_CHARS = 64_000_000
_MAX_TITLE_LINES = 100
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\u200b\u2060\ufeff]")
_BLANKS = re.compile(r"[\s\x00-\x1f\x7f-\x9f]+")
_TIME_OF_DAY = re.compile(r"\d\d?(:\d\d.*|\.\d\d( ?[ap]\.?m\.?)?)", re.IGNORECASE)
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00)?|12:00(:00)? AM)$")
"""What a spreadsheet adds to a date."""
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


def _clean(cell: str) -> str:
    text = _INVISIBLE.sub("", unicodedata.normalize("NFC", cell)).translate(_FULL_WIDTH)
    return _BLANKS.sub(" ", text).strip()


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", _clean(name).casefold())


@dataclass(frozen=True, slots=True)
class TypedRow:
    line: int
    cells: dict[str, str]

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    def dated(self, column: str) -> tuple[str, bool]:
        """The cell with its date in front, and whether that date is this column's own."""
        cell, own = self[column], self[f"{column} date"]
        date = own or self["date"] or self["start date"]
        if not date or not _TIME_OF_DAY.fullmatch(cell):
            return cell, True
        return f"{_MIDNIGHT.sub('', date)} {cell}", bool(own)

    def name(self, column: str) -> str:
        """The cell as an identifier: 218 again where a spreadsheet wrote 218.0 or 2.18E+02."""
        text = self[column]
        if re.fullmatch(r"\d+[.,]0+|\d([.,]\d+)?[eE]\+\d\d?", text) and number(text).is_integer():
            return str(int(number(text)))
        return text


@dataclass(frozen=True, slots=True)
class TypedTable:
    path: Path
    rows: list[TypedRow]
    notes: list[str]
    options: ReadOptions

    def times(
        self, columns: Sequence[str], zone_of: Callable[[int], str | None] | None = None
    ) -> list[FloatArray]:
        """Each column in Unix seconds. `zone_of` a row is asked only for a time with no offset.

        A time of day takes its date from the row's "start date", say, or else from its "date".
        Where columns share a date, a time before the previous column's is on the next day.
        """
        cells, own_dates = zip(
            *(row.dated(column) for row in self.rows for column in columns), strict=True
        )
        with naming(self.path):
            found = TypedTimes.read(cells, self.options.date_order)
            if found.order:
                self._note(f"dates are read {found.order}")
            walls, offsets = found.walls, found.offsets
            overnight = []
            for place, cell in enumerate(cells):
                row, column = divmod(place, len(columns))
                if math.isnan(walls[place]):
                    raise WristflowError(
                        f"line {self.rows[row].line}: {columns[column]} is {cell[:40]!r}, which "
                        "is no time; write it like 2026-03-02T09:00:00+01:00"
                    )
                if column and not own_dates[place] and walls[place] < walls[place - 1]:
                    walls[place] += dates.DAY_S
                    overnight.append(self.rows[row].line)
                if name := found.zones[place]:
                    offsets[place] = offset_of_name(name, walls[place], self.options.timezone)
                if math.isnan(offsets[place]):
                    zone = (zone_of(row) if zone_of else None) or self.options.timezone
                    if zone is None:
                        self._note("times with no offset are read as UTC; pass --timezone")
                    offsets[place] = offset_at_wall(walls[place], zone or "UTC")
        if overnight:
            self._note(
                f"rows that end before they start are taken to pass midnight ({len(overnight):,}, "
                f"the first on line {overnight[0]})"
            )
        return list((walls - offsets).reshape(-1, len(columns)).T)

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def read_table(
    path: Path | str,
    required: Sequence[str],
    optional: Sequence[str] = (),
    options: ReadOptions | None = None,
) -> TypedTable:
    """The rows under the first line that names the required columns, in any order or case."""
    source, options = InputFile(Path(path)), options or ReadOptions()
    with naming(source.path):
        lines = _text(source, options.encoding).split("\n")
        start, separator, names = _find_header(lines, required)
        places = {
            name: at for name in (*required, *optional) if (at := _place(name, names)) is not None
        }
        for name, at in places.items():
            if names.count(names[at]) > 1:
                raise WristflowError(f"two columns are named {name}; rename one")
        body = io.StringIO("\n".join(lines[start + 1 :]))
        reader = csv.reader(body, delimiter=separator, skipinitialspace=True)
        rows: list[TypedRow] = []
        line = start + 2
        try:
            for record in reader:
                cells = [_clean(cell) for cell in record]
                if not _is_filler(cells, names):
                    _check_row(line, record, len(names), separator)
                    cells += [""] * len(names)
                    rows.append(TypedRow(line, {name: cells[at] for name, at in places.items()}))
                line = start + 2 + reader.line_num
        except csv.Error:
            raise WristflowError(f"line {line}: a quote is never closed; remove it") from None
        if not rows:
            raise WristflowError("it has column names but no rows")
    return TypedTable(source.path, rows, source.notes, options)


def _text(source: InputFile, encoding: str | None) -> str:
    if source.magic.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise WristflowError("it is a workbook, not text; save it as CSV")
    text = ""
    for block in text_blocks(source, encoding):
        text += block
        if len(text) > MAX_TABLE_CHARS:
            raise WristflowError(f"it is over {MAX_TABLE_CHARS // 10**6} MB; is it the right file?")
    if source.cut_short:
        raise WristflowError("its compressed data is cut off or damaged; copy it again")
    if not text.isascii() and not encoding and not marked_encoding(source.magic):
        try:
            b"".join(source.blocks()).decode()
        except UnicodeDecodeError:
            word = next(word for word in re.split(r"[\n\t,;]", text) if not word.isascii())
            source.note(
                f"it is not UTF-8, so it is read as cp1252, which gives {word[:40]!r}; "
                "if that is wrong, pass --encoding"
            )
    return text


def _place(name: str, names: list[str]) -> int | None:
    """The column start may be headed "start time"."""
    keys = (_key(name), _key(name) + "time")
    return next((names.index(key) for key in keys if key in names), None)


def _find_header(lines: list[str], required: Sequence[str]) -> tuple[int, str, list[str]]:
    if not any(line.strip() for line in lines):
        raise WristflowError(f"it is empty; it needs the columns {','.join(required)}")
    fewest = list(required)
    for start, line in enumerate(lines[:_MAX_TITLE_LINES]):
        for separator in SEPARATORS:
            names = [_key(cell) for cell in split(line, separator)]
            missing = [name for name in required if _place(name, names) is None]
            if not missing:
                return start, separator, names
            fewest = min(fewest, missing, key=len)
    raise WristflowError(
        f"it has no column named {' or '.join(fewest)}; it needs {','.join(required)}"
    )


def _is_filler(cells: list[str], names: list[str]) -> bool:
    """An empty row, a row of units or totals, a comment, a code fence or the header again."""
    filled = [cell for cell in cells if not re.fullmatch(r"[-–—]*|[(\[].*[)\]]", cell)]
    if not filled or cells[0].startswith(("# ", "```")):
        return True
    if _key(filled[0]) in ("total", "sum"):
        return all(not math.isnan(number(cell)) for cell in filled[1:])
    return [_key(cell) for cell in cells] == names


def _check_row(line: int, record: list[str], width: int, separator: str) -> None:
    if any(cell.strip() for cell in record[width:]):
        raise WristflowError(
            f"line {line} has {len(record)} cells under {width} column names; "
            f"put quotes round text that holds {separator!r}"
        )
    for cell in record:
        if "\n" in cell and cell.partition("\n")[2].count(separator) >= max(width - 1, 1):
            raise WristflowError(f"line {line}: a quote is never closed; remove it")
