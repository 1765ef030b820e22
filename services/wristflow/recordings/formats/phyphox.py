"""phyphox's exports: elapsed times, with the date, zone and pauses in meta/time.csv."""

from dataclasses import replace

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.recordings.options import ReadOptions
from wristflow.recordings.tabular.columns import FormatHints, column_names, find_columns
from wristflow.recordings.tabular.headings import key
from wristflow.recordings.tabular.numbers import number
from wristflow.recordings.tabular.sheet import TextSheet, rows_beside
from wristflow.recordings.time.dates import stamps_of


def recognise(sheet: TextSheet, options: ReadOptions) -> FormatHints | None:
    names = column_names(sheet)
    # Its own experiments name the sensor, and those that a user adds do not.
    if "Time (s)" not in names or not (
        set(map(key, names)) & {"accelerationx", "linearaccelerationx"} or "X (m/s^2)" in names
    ):
        return None
    hints = FormatHints("phyphox", find_columns(sheet, options.columns))
    # The experiment's time stands still while it is paused.
    rows = [
        row for row in rows_beside(sheet.source, "meta/time.csv") if row.get("event") == "START"
    ]
    starts = np.array(
        [(number(row.get("experimenttime", "")), number(row.get("systemtime", ""))) for row in rows]
    )
    if not len(starts) or np.isnan(starts).any():
        return hints

    def to_unix(elapsed: FloatArray) -> FloatArray:
        run = np.maximum(np.searchsorted(starts[:, 0], elapsed, side="right") - 1, 0)
        return np.asarray(starts[run, 1] + (elapsed - starts[run, 0]))

    # Where the offset is zero, the app writes UTCZ.
    offset_s = float(stamps_of(rows[0].get("systemtimetext", "").replace("UTCZ", "Z")).offsets[0])
    return replace(
        hints, elapsed_to_unix=to_unix, offset_s=offset_s if np.isfinite(offset_s) else None
    )
