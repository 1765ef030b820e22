"""Small tables of text that people type and spreadsheets save again, such as labels."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from wristflow.errors import WristflowError
from wristflow.recordings import zips
from wristflow.recordings.files import InputFile, marked_encoding, text_blocks
from wristflow.recordings.tabular.numbers import number
from wristflow.recordings.tabular.sheet import SEPARATORS, split

MAX_TABLE_CHARS = 64_000_000
_MAX_TITLE_LINES = 100
_END = "\x1a"
"""No text that is read holds it, so in a cell it shows a quote that is open to the end."""
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\u200b\u2060\ufeff]")
_BLANKS = re.compile(r"[\s\x00-\x1f\x7f-\x9f]+")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


def clean(cell: str) -> str:
    text = _INVISIBLE.sub("", unicodedata.normalize("NFC", cell)).translate(_FULL_WIDTH)
    return _BLANKS.sub(" ", text).strip()


def as_name(cell: str) -> str:
    """An identifier: 218 again where a spreadsheet wrote 218.0, and -a where it wrote '-a."""
    text = re.sub(r"^' ?(?=[-=+@])", "", clean(cell))
    if re.fullmatch(r"\d{1,30}[.,]0+|\d([.,]\d+)?[eE]\+\d\d?", text) and number(text).is_integer():
        return str(int(number(text)))
    return text


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", re.sub(r"(?<=.)[(\[].*", "", clean(name)).casefold())


@dataclass(frozen=True, slots=True)
class TypedRow:
    line: int
    cells: dict[str, str]

    def __getitem__(self, column: str) -> str:
        return clean(self.raw(column))

    def raw(self, column: str) -> str:
        return self.cells.get(column, "")

    def name(self, column: str) -> str:
        return as_name(self.raw(column))


@dataclass(frozen=True, slots=True)
class TypedTable:
    rows: list[TypedRow]
    headings: dict[str, str]
    """Of the columns that were asked for, those that it has, as it heads them."""
    notes: list[str]
    sheet: str = ""
    title: str = ""
    """The lines above the headings."""

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


class _NoTableError(WristflowError):
    """A workbook's other sheets may hold anything."""


def read_tables(
    source: InputFile,
    headings: Mapping[str, str],
    required: Sequence[Sequence[str]],
    encoding: str | None,
    unsaid: Sequence[str] = (),
) -> list[TypedTable]:
    """The table in a text file, or those on a workbook's sheets.

    `headings` gives each column's patterns, best first, with | between. The table starts under the
    first line that has one column of each group in `required`, in any order or case. A note names
    each column that goes by another heading, but for those in `unsaid`.
    """
    read = partial(_table, headings=headings, required=required, unsaid=unsaid)
    if source.magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise WristflowError("it is an old or a locked workbook; save it as CSV or .xlsx")
    if not source.magic.startswith(zips.MAGIC):
        return [read(whole_text(source, encoding), source.notes)]
    from wristflow.recordings.tabular.workbook import sheets_as_text

    tables, others = [], {}
    for sheet, text in sheets_as_text(source).items():
        try:
            tables.append(replace(read(text, []), sheet=sheet))
        except _NoTableError as error:
            if text.strip(',"\n'):
                others[sheet] = error
    if not tables:
        raise next(iter(others.values()), WristflowError("it is empty"))
    for sheet, cause in others.items():
        tables[0].note(f"the sheet {sheet!r} is passed over: {cause}")
    return tables


def _table(
    text: str,
    notes: list[str],
    headings: Mapping[str, str],
    required: Sequence[Sequence[str]],
    unsaid: Sequence[str],
) -> TypedTable:
    lines = text.split("\n")
    start, separator, places = _find_header(lines, headings, required)
    heads = [clean(cell) for cell in split(lines[start], separator)]
    names = list(map(_key, heads))
    for name, at in places.items():
        if [head.casefold() for head in heads].count(heads[at].casefold()) > 1:
            raise WristflowError(f"two columns are named {name}; rename one")
    found = {name: heads[at] for name, at in places.items()}
    table = TypedTable([], found, notes, title="\n".join(lines[:start]))
    if other := [
        f"{heads[at]!r} as {name}"
        for name, at in places.items()
        if _key(name) not in names[at] and name not in unsaid
    ]:
        table.note(f"reading the column {', '.join(other)}")
    body = io.StringIO("\n".join([*lines[start + 1 :], _END]))
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True)
    line = start + 2
    try:
        for record in reader:
            if record == [_END]:
                break
            if not _is_filler([clean(cell) for cell in record], names):
                _check_row(line, record, len(names), separator)
                record += [""] * len(names)
                table.rows.append(TypedRow(line, {name: record[at] for name, at in places.items()}))
            line = start + 2 + reader.line_num
    except csv.Error:
        raise WristflowError(f"line {line}: a quote is never closed; remove it") from None
    if not table.rows:
        raise _NoTableError("it has column names but no rows")
    return table


def whole_text(source: InputFile, encoding: str | None) -> str:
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


def _places(names: list[str], headings: Mapping[str, str]) -> dict[str, int]:
    places: dict[str, int] = {}
    for column, patterns in headings.items():
        found = (
            at
            for pattern in re.split(r"\|(?![^(]*\))", patterns)
            for at, name in enumerate(names)
            if at not in places.values() and re.fullmatch(pattern, name)
        )
        exact = _key(column)
        is_free = exact in names and names.index(exact) not in places.values()
        if (at := names.index(exact) if is_free else next(found, None)) is not None:
            places[column] = at
    return places


def _find_header(
    lines: list[str], headings: Mapping[str, str], required: Sequence[Sequence[str]]
) -> tuple[int, str, dict[str, int]]:
    fewest = needed = [group[0] for group in required]
    if not any(line.strip() for line in lines):
        raise _NoTableError(f"it is empty; it needs the columns {','.join(needed)}")
    for start, line in enumerate(lines[:_MAX_TITLE_LINES]):
        for separator in SEPARATORS:
            places = _places([_key(cell[:100]) for cell in split(line, separator)[:500]], headings)
            missing = [group[0] for group in required if not places.keys() & group]
            if not missing:
                return start, separator, places
            fewest = min(fewest, missing, key=len)
    raise _NoTableError(
        f"it has no column named {' or '.join(fewest)}; it needs {','.join(needed)}"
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
        if _END in cell or cell.partition("\n")[2].count(separator) >= max(width - 1, 1):
            raise WristflowError(f"line {line}: a quote is never closed; remove it")
