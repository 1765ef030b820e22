"""GENEActiv's CSV exports: a hundred lines of settings, then rows with no column names."""

import re

from wristflow.errors import WristflowError
from wristflow.recordings.options import ReadOptions
from wristflow.recordings.tabular.columns import Columns, FormatHints, find_columns
from wristflow.recordings.tabular.numbers import number
from wristflow.recordings.tabular.sheet import TextSheet


def recognise(sheet: TextSheet, options: ReadOptions) -> FormatHints | None:
    header = "\n".join(sheet.preamble)
    if not re.search(r"^Device Type\W+GENEA|^Measurement Frequency", header, re.I | re.M):
        return None
    if re.search(r"Sum of vector magnitudes", header, re.IGNORECASE):
        raise WristflowError(
            "this GENEActiv export holds epoch means, which give no counts; export the raw samples"
        )
    rate = re.search(r"^Measurement Frequency\W+(\d+(?:[., ]\d+)?)", header, re.I | re.M)
    sheet.headings = []  # The lines above the rows describe the sensors.
    return FormatHints(
        "GENEActiv CSV",
        find_columns(sheet, options.columns, Columns((), (0, 1, 2))),
        unit="g",
        rate_hz=number(rate[1].replace(" ", ".")) or None if rate else None,
        offset_s=stated_offset(header),
        hardware=hardware(header),
    )


def stated_offset(header: str) -> float | None:
    zone = re.search(r"^Time Zone\W+GMT *(?:([-+]) *(\d\d?)(?::?(\d\d))?)?", header, re.I | re.M)
    if not zone:
        return None
    return (int(zone[2] or 0) * 3600 + int(zone[3] or 0) * 60) * (-1 if zone[1] == "-" else 1)


def hardware(header: str) -> str:
    serial = re.search(r"^Device Unique Serial Code[ :]+(\w{1,20})", header, re.I | re.M)
    return f"GENEActiv {serial[1]}" if serial else "GENEActiv"
