"""Sensor Logger and phyphox: plain tables, with the date or the time zone in a file beside."""

import csv
import re
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import PurePosixPath

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError
from wristflow.recordings.files import InputFile, text_blocks
from wristflow.recordings.options import ReadOptions
from wristflow.recordings.tabular.columns import (
    Columns,
    FormatHints,
    column_names,
    find_columns,
    key,
)
from wristflow.recordings.tabular.numbers import number
from wristflow.recordings.tabular.sheet import SEPARATORS, Sheet, TextSheet
from wristflow.recordings.time.clock import place_zone

_OTHER_SENSORS = re.compile(r"(gyroscope|magnetometer|gravity)(uncalibrated)?\.csv(\.gz)?")


def recognise(sheet: TextSheet, options: ReadOptions) -> FormatHints | None:
    names = column_names(sheet)
    keys = {key(name) for name in names}
    if {"time", "secondselapsed", "x", "y", "z"} <= keys:
        file = PurePosixPath(sheet.source.member or sheet.source.path.name).name.lower()
        # Every sensor's file has the same columns, so only its name can tell.
        if (other := _OTHER_SENSORS.fullmatch(file)) and not options.columns:
            raise WristflowError(
                f"it is Sensor Logger's {other[1]} file; pass the export's folder or zip"
            )
        zones = [row.get("recordingtimezone", "") for row in _beside(sheet.source, "Metadata.csv")]
        # On iOS this one file is in g, which gravity shows.
        in_g = "uncalibrated" in file
        return FormatHints(
            "Sensor Logger",
            find_columns(sheet, options.columns),
            unit=None if in_g else "m/s2",
            timezone=place_zone(zones[0]) if zones else None,
            gravity=_gravity(sheet.source)
            if file == "accelerometer.csv" and not options.columns
            else None,
        )
    # Its own experiments name the sensor, and those that a user adds do not.
    if "Time (s)" not in names or not (
        keys & {"accelerationx", "linearaccelerationx"} or "X (m/s^2)" in names
    ):
        return None
    hints = FormatHints("phyphox", find_columns(sheet, options.columns))
    # The experiment's time stands still while it is paused.
    starts = np.array(
        [
            (number(row.get("experimenttime", "")), number(row.get("systemtime", "")))
            for row in _beside(sheet.source, "meta/time.csv")
            if row.get("event") == "START"
        ]
    )
    if not len(starts) or np.isnan(starts).any():
        return hints

    def to_unix(elapsed: FloatArray) -> FloatArray:
        run = np.maximum(np.searchsorted(starts[:, 0], elapsed, side="right") - 1, 0)
        return np.asarray(starts[run, 1] + (elapsed - starts[run, 0]))

    return replace(hints, elapsed_to_unix=to_unix)


def _neighbour(source: InputFile, name: str) -> InputFile | None:
    """A file in the same folder or archive, if it is there."""
    if source.member is None:
        other = InputFile(source.path.parent / name)
        return other if other.path.is_file() else None
    other = InputFile(source.path, str(PurePosixPath(source.member).parent / name))
    with source.archive() as archive:
        return other if other.member in archive.namelist() else None


def _gravity(source: InputFile) -> tuple[Sheet, Columns] | None:
    if other := _neighbour(source, "Gravity.csv"):
        with suppress(WristflowError):  # The app leaves an empty file for a sensor that was off.
            sheet = TextSheet(other, None)
            columns = find_columns(sheet, "time,x,y,z")
            if np.isfinite(
                [number(sheet.sample[0][at]) for at in columns.time + columns.values]
            ).all():
                return sheet, columns
    return None


def _beside(source: InputFile, name: str) -> list[dict[str, str]]:
    """The rows of a small table beside the file."""
    if (other := _neighbour(source, name)) is None:
        return []
    lines = "".join(islice(text_blocks(other, None, 50_000), 2)).splitlines()
    if not lines:
        return []
    names, *rows = csv.reader(lines, delimiter=max(SEPARATORS, key=lines[0].count))
    return [dict(zip(map(key, names), row, strict=False)) for row in rows]
