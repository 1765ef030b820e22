"""A table in a text file: its separator, its preamble, its column names and its cells."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from statistics import median_low
from typing import Protocol

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from wristflow.errors import WristflowError
from wristflow.recordings.files import InputFile, text_blocks
from wristflow.recordings.tabular.headings import key
from wristflow.recordings.tabular.numbers import number
from wristflow.recordings.time.dates import is_clock_time, is_date

SEPARATORS = ("\t", ";", ",", "|")
TWO_USES_OF_COMMA = (
    "as when commas mark both decimals and columns; save it with semicolons, or with decimal points"
)
_HEAD_BYTES = 256 << 10
_MAX_PREAMBLE_LINES = 500
_MISSING = {"nan", "na", "n/a", "null", "none", "#n/a", "inf", "-inf", "infinity"}


class Sheet(Protocol):
    """Columns of cells, from text or from Parquet."""

    source: InputFile
    headings: list[list[str]]
    """The rows just above the data, nearest last. One of them may hold the column names."""
    sample: list[list[str]]
    """The first rows of data, all of the table's width."""

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]: ...


def split(line: str, separator: str) -> list[str]:
    """One line's cells, trimmed. A space stands for any run of blanks."""
    if separator == " ":
        return line.replace('"', "").split()
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _is_value(cell: str) -> bool:
    return not math.isnan(number(cell)) or is_date(cell) or is_clock_time(cell)


def _filled(cells: list[str]) -> int:
    """The row's width without its empty cells at the end."""
    return next((place for place in range(len(cells), 0, -1) if cells[place - 1]), 0)


def _is_wrapped(lines: list[str]) -> bool:
    """A spreadsheet that expects another separator puts each line in one cell, and quotes it."""
    last = [line for line in lines if line.strip()][-10:-1]
    return bool(last) and all(re.fullmatch(r'"([^"]|"")*"[;,\t]*', line[:4_000]) for line in last)


def _unwrapped(line: str) -> str:
    quoted = line.rstrip(";,\t")
    return quoted[1:-1].replace('""', '"') if quoted[:1] == quoted[-1:] == '"' else line


def _separator(lines: list[str]) -> tuple[str, int]:
    """The separator that gives the most numbers and dates a row, and how many it gives."""
    lines = [line for line in lines if re.search(r"\d", line)]
    lines = [line[:4_000] for line in lines[len(lines) // 2 :][-25:]] or [""]
    scores = {}
    for separator in (*SEPARATORS, " "):
        rows = [[cell for cell in split(line, separator) if cell] for line in lines]
        values = sorted(sum(map(_is_value, row)) for row in rows)[len(rows) // 2]
        scores[separator] = (values, median_low(map(len, rows)) <= values)
    best = max(SEPARATORS, key=lambda separator: scores[separator][0])
    values, pure = scores[best]
    if scores[" "][0] > values and (values < 2 or (scores[" "][1] and not pure)):
        best = " "
    return best, scores[best][0]


class TextSheet:
    """Finds the table in a text file by where the numbers and dates begin."""

    def __init__(self, source: InputFile, encoding: str | None) -> None:
        self.source = source
        self._encoding = encoding
        head = "".join(islice(text_blocks(source, encoding, _HEAD_BYTES), 2))
        lines = head.split("\n")[: 2 * _MAX_PREAMBLE_LINES]
        if not any(line.strip() for line in lines):
            raise WristflowError("it is empty; export it again")
        self._wrapped = _is_wrapped(lines)
        if self._wrapped:
            lines = [_unwrapped(line) for line in lines]
        self.separator, values = _separator(lines)
        rows = [split(line, self.separator) for line in lines]
        self._skip = self._first_data_row(rows, values)
        self.preamble = [
            " ".join(cell for cell in row if cell) for row in rows[: self._skip] if any(row)
        ]
        """The lines above the data, with spaces for separators."""
        self.headings = [row for row in rows[: self._skip] if any(row)][-3:]
        self._places = [at for at in range(self._skip, len(rows)) if any(rows[at])][:200]
        data = [rows[at] for at in self._places]
        self._cells = median_low(map(len, data))
        named = _filled(self.headings[-1]) if self.headings else 0
        widths = sorted(map(_filled, data))
        self._width = max(widths[len(widths) * 3 // 4], min(named, self._cells))
        self.sample = [(row + [""] * self._width)[: self._width] for row in data]

    def drop_rows(self, count: int) -> None:
        """For a format whose header looks like data."""
        self._places, self.sample = self._places[count:], self.sample[count:]
        self._skip = self._places[0]

    @staticmethod
    def _first_data_row(rows: list[list[str]], values: int) -> int:
        for place, row in enumerate(rows[:_MAX_PREAMBLE_LINES] if values else []):
            cells = [cell for cell in row[:200] if cell]
            found = sum(_is_value(cell) or cell.lower() in _MISSING for cell in cells)
            if found >= max(2, values / 2) or (found and found == len(cells) and values <= 2):
                # A first row with a bad value still has its date where the others do.
                dated = [at for at, cell in enumerate(row[:200]) if ":" in cell and is_date(cell)]
                while (
                    place and dated and is_date("".join(rows[place - 1][dated[0] : dated[0] + 1]))
                ):
                    place -= 1
                return place
        raise WristflowError(
            "it has no rows of numbers; it should be a device's export, or a table with "
            "the columns time,x,y,z"
        )

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        """The cells of these columns, as text. A row with too many cells comes as nulls."""
        skip = self._skip
        for text in text_blocks(self.source, self._encoding):
            if skip:
                lines = text.split("\n", skip)
                skip -= len(lines) - 1
                text = "" if skip else lines[-1]
            if self._wrapped:
                text = "\n".join(map(_unwrapped, text.split("\n")))
            if text and not text.endswith("\n") and self._is_cut(text):
                self.source.note("it is cut off in its last row, which is left out")
            elif text:
                cells = self._tidy_rows(text, columns) or self._any_rows(text, columns)
                if len(cells[0]):
                    yield cells

    def _is_cut(self, line: str) -> bool:
        cells = split(line, self.separator)
        if not re.match(r'[ "]*[-\d]', line) and not any(map(_is_value, cells)):
            return False
        whole = all(row[-1] and _is_value(row[-1]) for row in self.sample[:-1][:20])
        return len(cells) < self._width or (whole and not _is_value(cells[self._width - 1]))

    def _tidy_rows(self, text: str, columns: Sequence[int]) -> list[pa.Array] | None:
        """The fast way, for a block whose rows are all alike."""
        if self._cells < self._width or (self.separator == " " and "  " in text):
            return None
        names = [str(place) for place in range(self._cells)]
        wanted = sorted({*columns, *range(self._width, self._cells)})
        try:
            table = arrow_csv.read_csv(
                pa.py_buffer(text.encode()),
                arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
                arrow_csv.ParseOptions(delimiter=self.separator),
                arrow_csv.ConvertOptions(
                    include_columns=[names[place] for place in wanted],
                    column_types=dict.fromkeys(names, pa.string()),
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if '"' in text and (' "' in text or len(table) < text.count("\n")):
            return None  # A quote may be stray and have swallowed lines, or follow a space.
        cells = [table[names[place]].combine_chunks() for place in columns]
        if pc.any(pc.equal(cells[0], "")).as_py():
            return None  # There may be rows of bare separators.
        return cells

    def _any_rows(self, text: str, columns: Sequence[int]) -> list[pa.Array]:
        picked: list[list[str | None]] = [[] for _ in columns]
        limit = max(self._width, self._cells)
        overfull = 0
        for line in text.split("\n"):
            row = split(line, self.separator)
            if any(row) and not row[0].startswith(("# ", "```")):
                fits = len(row) <= limit or _filled(row) <= limit
                overfull += not fits
                for cells, place in zip(picked, columns, strict=True):
                    cells.append(row[place] if fits and place < len(row) else None)
        if overfull > 10 + len(picked[0]) / 10:
            raise WristflowError(f"many rows have more than its {limit} cells, {TWO_USES_OF_COMMA}")
        return [pa.array(cells, pa.string()) for cells in picked]


def rows_beside(source: InputFile, name: str) -> list[dict[str, str]]:
    """The rows of an export's small table of settings. There are none if it is missing."""
    try:
        lines = "".join(islice(text_blocks(source.beside(name), None, 50_000), 2)).splitlines()
    except (WristflowError, OSError):
        return []
    separator = max(SEPARATORS, key="".join(lines[:1]).count)
    rows = [split(line, separator) for line in lines]
    return [dict(zip(map(key, rows[0]), row, strict=False)) for row in rows[1:]]
