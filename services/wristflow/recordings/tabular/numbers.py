"""Numbers as any locale or spreadsheet spells them."""

import math
import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wristflow.arrays import FloatArray

_PLAIN = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_IS_PLAIN = re.compile(_PLAIN, re.ASCII).fullmatch
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_THOUSANDS = {mark: re.compile(rf"-?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}
_MAX_CHARS = 64


def number(cell: str) -> float:
    """The cell's value, or NaN. A lone comma is a decimal comma."""
    if _IS_PLAIN(cell):
        return float(cell)
    text = unicodedata.normalize("NFKC", cell).strip(" \t\"';").replace("−", "-").replace("–", "-")
    if len(text) > _MAX_CHARS:
        return math.nan
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    text = _SPACED_THOUSANDS.sub("", text)
    if "," in text and "." in text:
        grouping = "," if text.rfind(",") < text.rfind(".") else "."
        whole = text[: max(text.rfind(","), text.rfind("."))]
        if not _THOUSANDS[grouping].fullmatch(whole):
            return math.nan
        text = text.replace(grouping, "")
    for mark, grouped in _THOUSANDS.items():
        if text.count(mark) > 1 and grouped.fullmatch(text):
            text = text.replace(mark, "")
    text = text.replace(",", ".")
    return float(text) if _IS_PLAIN(text) else math.nan


def numbers(cells: pa.Array) -> FloatArray:
    """A column's values, with NaN for each cell that is no finite number."""
    if pa.types.is_string(cells.type):
        values = _of_text(cells)
        if (np.abs(values) >= 100).any() and (mark := _thousands_mark(cells, values)):
            values = _of_text(pc.replace_substring(cells, mark, ""))
    elif pa.types.is_timestamp(cells.type):
        values = np.full(len(cells), np.nan)
    else:
        values = _floats(cells)
    return np.where(np.isfinite(values), values, np.nan)


def _floats(cells: pa.Array) -> FloatArray:
    return np.asarray(pc.cast(cells, pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def _of_text(cells: pa.Array) -> FloatArray:
    try:
        _floats(cells[:20])  # Failing is slow, so find out on a few cells.
        return _floats(cells)
    except pa.ArrowInvalid:
        tidy = pc.replace_substring(pc.ascii_trim_whitespace(cells), ",", ".")
    plain = pc.fill_null(pc.match_substring_regex(tidy, f"^{_PLAIN}$"), False)
    values = _floats(pc.if_else(plain, tidy, None)).copy()
    odd = np.flatnonzero(~plain.to_numpy(zero_copy_only=False))
    spellings = pc.fill_null(cells.take(odd), "").dictionary_encode()
    known = np.array([number(cell) for cell in spellings.dictionary.to_pylist()])
    values[odd] = known[spellings.indices.to_numpy()]
    return values


def _thousands_mark(cells: pa.Array, values: FloatArray) -> str | None:
    """The mark in 1,234 or 1.234, if the column's other cells show that it groups thousands.

    They do when they reach 100 without it: a column does not mix 987 with 1.234 and never 0.234.
    """
    for mark, other in (",.", ".,"):
        has_mark = pc.fill_null(pc.match_substring(cells, mark), False)
        marked = cells.filter(has_mark)
        grouped = rf"^\s*-?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{other}]\d+)?\s*$"
        if (
            len(marked)
            and (np.abs(values[~has_mark.to_numpy(zero_copy_only=False)]) >= 100).any()
            and pc.all(pc.match_substring_regex(marked, grouped)).as_py()
        ):
            return mark
    return None
