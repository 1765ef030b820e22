"""ActiLife's CSV exports, raw or in epochs. Any field of the header may be missing."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from wristflow.errors import WristflowError
from wristflow.recordings.options import ReadOptions
from wristflow.recordings.tabular.columns import (
    ONE_AXIS,
    Columns,
    FormatHints,
    column_names,
    find_columns,
)
from wristflow.recordings.tabular.numbers import number
from wristflow.recordings.tabular.sheet import TextSheet
from wristflow.recordings.time import dates

_MARKS = re.compile(
    r"Created By ActiGraph|ActiLife|^Epoch Period \(hh|^Current Memory A", re.I | re.M
)
_START = re.compile(r"^Epoch Period|^Start Date", re.I | re.M)
"""Other makers write these too, so they count only above what are plainly axes."""
_AXES_2_AND_3 = 0b1100
"""The bits of the header's Mode that say these axes were recorded."""


def recognise(sheet: TextSheet, options: ReadOptions) -> FormatHints | None:
    header = "\n".join(sheet.preamble)
    is_marked = bool(_MARKS.search(header))
    if not is_marked and not (_START.search(header) and (options.columns or _has_axes(sheet))):
        return None

    def field(pattern: str) -> str:
        found = re.search(pattern, header, re.IGNORECASE | re.MULTILINE)
        return found[1].strip() if found else ""

    rate_hz = number(field(r"\bat ([\d.,]+) ?Hz"))
    period = field(r"^Epoch Period\D*(\d+:\d+:\d+)")
    epoch_s = sum(
        int(part) * 60**place for place, part in enumerate(period.split(":")[::-1]) if part
    )
    is_raw = not epoch_s and (rate_hz > 0 or _has_fractions(sheet))
    mode = field(r"Mode = (\d{1,4})")
    if (
        not is_raw
        and mode
        and int(mode) & _AXES_2_AND_3 != _AXES_2_AND_3
        and not options.columns
        and not any(column_names(sheet))
    ):
        raise WristflowError(ONE_AXIS)
    # Counts come vertical axis first, which is the raw signal's y.
    unnamed = Columns((), (0, 1, 2) if is_raw else (1, 0, 2), not is_raw)
    columns = find_columns(sheet, options.columns, unnamed if is_marked else None)
    if is_raw and len(columns.values) == 3:  # Its first rows may be zeros, under counts' names.
        columns = replace(columns, is_counts=False)

    date_format = field(r"date format (\S+)")
    order = "".join(dict.fromkeys(re.findall("[dmy]", date_format.lower())))
    usual = order if order in ("dmy", "mdy", "ymd") else None
    if usual and options.date_order not in (None, usual):
        sheet.source.note(
            f"the header says its dates are {date_format[:20]}; "
            f"going by --date-order {options.date_order}"
        )
    start_date = field(r"^Start Date:? *(.+)")
    start = f"{start_date} {field(r'^Start Time:? *(.+)')}"
    start_wall = None
    if dates.is_date(start) and field(r"^Start Time:? *(.+)") and not options.start:
        download = field(r"^Download Date:? *(.+)")
        try:
            start_wall, order = _start(
                start, download, options.date_order, usual or options.fallback_date_order
            )
        except WristflowError:
            if not columns.time:
                raise
        else:
            if usual and order != usual and not options.date_order and start_wall is not None:
                sheet.source.note(
                    f"the header contradicts itself: its date format is {date_format[:20]}, which "
                    f"its dates {start_date} and {download[:20]} do not fit; the start is read as "
                    f"{dates.written(start_wall)[:10]}"
                )
    serial = field(r"^Serial Number:? *(\w+)")
    filtering = field(r"\bFilter (\w+)").lower()
    return FormatHints(
        "ActiLife CSV" if is_marked else "table",
        columns,
        unit="g" if is_marked and not columns.is_counts else None,
        hardware=" ".join(filter(None, ("ActiGraph", serial))) if is_marked else None,
        rate_hz=rate_hz if rate_hz > 0 else None,
        epoch_s=epoch_s or None,
        lfe=filtering.startswith("low") if filtering else None,
        start_wall=start_wall,
        date_order=usual,
    )


def _has_axes(sheet: TextSheet) -> bool:
    """Named axes, or three columns with no names that hold raw samples."""
    try:
        evidence = find_columns(sheet, None).evidence
    except WristflowError:
        return False
    return evidence in ("names", "axes") or (evidence == "order" and _has_fractions(sheet))


def _has_fractions(sheet: TextSheet) -> bool:
    return any(number(cell) % 1 > 0 or number(cell) < 0 for row in sheet.sample for cell in row[:3])


def _start(
    start: str, download: str, given: str | None, usual: str | None
) -> tuple[float | None, str]:
    """The download's date often shows which field is the day."""
    order = given or dates.settle_order([pa.array([start, download])], usual)[0]
    wall = float(dates.stamps_of(start).wall(order)[0])
    return (wall if np.isfinite(wall) else None), order or "ymd"
