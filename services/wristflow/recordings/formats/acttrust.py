"""Condor Instruments' ActTrust exports, with PIM mapped to ActiGraph counts."""

import json
import re
from functools import cache
from importlib.resources import files

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError
from wristflow.recordings.formats.one_axis import refuse_one_axis_makers
from wristflow.recordings.options import ReadOptions
from wristflow.recordings.tabular.columns import Columns, FormatHints, column_names
from wristflow.recordings.tabular.finding_times import date_columns
from wristflow.recordings.tabular.headings import key
from wristflow.recordings.tabular.sheet import TextSheet


@cache
def _knots() -> tuple[FloatArray, FloatArray]:
    curve = json.loads(files(__package__).joinpath("acttrust_curve.json").read_bytes())
    return np.array(curve["pim"], float), np.array(curve["vm"], float)


def pim_to_counts(pim: FloatArray, epoch_s: float) -> FloatArray:
    """Vector-magnitude counts per epoch. The curve is per minute, and proportional past its end."""
    pims, counts = _knots()
    per_minute = pim * (60 / epoch_s)
    mapped = np.interp(per_minute, pims, counts) * np.maximum(per_minute / pims[-1], 1)
    return np.asarray(np.round(mapped * (epoch_s / 60), 2))


def recognise(sheet: TextSheet, options: ReadOptions) -> FormatHints | None:
    header = "\n".join(sheet.preamble)
    if not re.search(r"\bPIM\b|Condor Instruments", header, re.IGNORECASE):
        return None
    names = column_names(sheet)
    keys = [key(name) for name in names]
    if "pim" not in keys:
        if "Condor" not in header:
            return None
        raise WristflowError("this ActTrust export has no PIM column; export it with PIM")
    if "Condor" not in header:  # Other makers have a PIM too, on other scales.
        refuse_one_axis_makers(sheet.source, options)
    interval = re.search(r"^INTERVAL\W+([1-9]\d{0,3})\b", header, re.MULTILINE)
    timed = [place for place, name in enumerate(keys) if name == "datetime"]
    return FormatHints(
        "ActTrust (PIM mapped to ActiGraph counts)",
        Columns(
            date_columns(sheet, names) or tuple(timed),
            (keys.index("pim"),),
            True,
            names=tuple(names),
        ),
        hardware="ActTrust",
        epoch_s=int(interval[1]) if interval else None,
        date_order="dmy",
        to_counts=pim_to_counts,
    )
