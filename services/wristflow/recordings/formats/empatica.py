"""Empatica E4's ACC.csv: the start three times, the rate three times, then steps of 1/64 g."""

import math

from wristflow.messages.limits import EARLIEST_TIME, MAX_RATE_HZ
from wristflow.recordings.options import ReadOptions
from wristflow.recordings.tabular.columns import Columns, FormatHints
from wristflow.recordings.tabular.numbers import number
from wristflow.recordings.tabular.sheet import TextSheet
from wristflow.recordings.time.dates import stamps_of


def _utc(cell: str) -> float:
    """Older exports give Unix seconds, and newer ones a date in UTC."""
    return number(cell) if number(cell) > 0 else float(stamps_of(cell).wall("ymd")[0])


def _repeated(values: list[float]) -> float:
    return next((value for value in values if values.count(value) > 1), math.nan)


def recognise(sheet: TextSheet, options: ReadOptions) -> FormatHints | None:
    if len(sheet.sample) < 3 or len(sheet.sample[0]) < 3:
        return None
    start = _repeated([_utc(cell) for cell in sheet.sample[0][:3]])
    rate_hz = _repeated([number(cell) for cell in sheet.sample[1][:3]])
    if not (start >= EARLIEST_TIME and 0 < rate_hz <= MAX_RATE_HZ):
        return None
    sheet.drop_rows(2)
    return FormatHints(
        "Empatica E4",
        Columns((), (0, 1, 2)),
        unit="1/64g",
        rate_hz=rate_hz,
        start_unix=start,
        hardware="Empatica E4",
    )
