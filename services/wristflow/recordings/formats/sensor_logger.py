"""Sensor Logger's exports: one CSV for each sensor, or all readings in one JSON array."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import msgspec
import numpy as np
import pyarrow as pa

from wristflow.errors import WristflowError
from wristflow.recordings.exports import (
    PHONE_SENSORS,
    WATCH_IS_READ,
    WATCH_SENSORS,
    best_sensors,
    sensor_key,
)
from wristflow.recordings.files import InputFile, marked_encoding
from wristflow.recordings.options import ReadOptions
from wristflow.recordings.recording import Signal
from wristflow.recordings.tabular.columns import Columns, FormatHints, column_names, find_columns
from wristflow.recordings.tabular.headings import OtherSensorError, key, sensor_of_name
from wristflow.recordings.tabular.numbers import number
from wristflow.recordings.tabular.series import read_series
from wristflow.recordings.tabular.sheet import Sheet, TextSheet, rows_beside
from wristflow.recordings.time.clock import place_zone

_GRAVITY_OF = {"accelerometer": "gravity", "watchaccelerometer": "watchgravity"}
_SENSOR = re.compile(rb'"sensor"\s*:\s*"([\w ]{1,60})"')
_LONGEST_READING = 1_000_000


def recognise(sheet: TextSheet, options: ReadOptions) -> FormatHints | None:
    keys = {key(name) for name in column_names(sheet)}
    if not ({"time", "secondselapsed"} <= keys and keys & {"x", "accelerationx"}):
        return None
    source = sheet.source
    # Every sensor's file has the same columns, so only its name can tell.
    if (other := sensor_of_name(source.name)) and not options.columns:
        raise OtherSensorError(other, "its name says so")
    sensor = sensor_key(source.name)
    files = {sensor_key(name): name for name in source.names_beside()}
    filled = {
        kind
        for kind in (*WATCH_SENSORS, *PHONE_SENSORS)
        if kind in files and source.beside(files[kind]).has_rows()
    }
    if sensor in WATCH_SENSORS and filled & set(PHONE_SENSORS):
        source.note(WATCH_IS_READ)
    elif sensor in PHONE_SENSORS and filled & set(WATCH_SENSORS):
        source.note("this is the phone's signal; for the watch's, pass the export's folder")
    gravity = None
    if name := files.get(_GRAVITY_OF.get(sensor, "/")):
        with suppress(WristflowError):  # The app leaves an empty file for a sensor that was off.
            gravity = TextSheet(source.beside(name), None)
    metadata = next(iter(rows_beside(source, files.get("metadata", "Metadata.csv"))), {})
    return _hints("Sensor Logger", sheet, sensor, gravity, metadata, options)


def _hints(
    name: str,
    sheet: Sheet,
    sensor: str,
    gravity: Sheet | None,
    metadata: dict[str, str],
    options: ReadOptions,
) -> FormatHints:
    its_columns: Columns | None = None
    if gravity and not options.columns:
        with suppress(WristflowError):
            found = find_columns(gravity, "time,x,y,z")
            first = [number(gravity.sample[0][at]) for at in found.time + found.values]
            its_columns = found if np.isfinite(first).all() else None
    columns = find_columns(sheet, options.columns)
    # Apple's devices give these two in g or in m/s², by a setting. Gravity shows which.
    either = "uncalibrated" in sensor or key(columns.heading(columns.values[0])) != "x"
    return FormatHints(
        name,
        columns,
        unit=None if either else "m/s2",
        timezone=place_zone(metadata.get("recordingtimezone", "")),
        hardware="a watch" if sensor in WATCH_SENSORS else metadata.get("devicename"),
        gravity=(gravity, its_columns) if gravity and its_columns else None,
    )


def is_json_export(source: InputFile) -> bool:
    with suppress(WristflowError, OSError):
        if marked_encoding(source.magic) in (None, "utf-8-sig") and b"[" in source.magic:
            head = next(source.blocks(4_096), b"")
            return bool(re.match(rb"(\xef\xbb\xbf)?\s*\[\s*\{", head) and _SENSOR.search(head))
    return False


def read_json(source: InputFile, options: ReadOptions) -> Signal:
    names = {name.decode() for block in _objects(source) for name in set(_SENSOR.findall(block))}
    sensors = {sensor_key(name) for name in names}
    if not (best := best_sensors(sensors)):
        raise WristflowError(
            f"it holds no acceleration, only {', '.join(sorted(names))[:200]}; record again "
            "with the accelerometer on"
        )
    (sensor,) = best
    source.note(f"reading its {min(name for name in names if sensor_key(name) == sensor)} readings")
    if sensor in WATCH_SENSORS and sensors & set(PHONE_SENSORS):
        source.note(WATCH_IS_READ)
    aside = InputFile(source.path, source.members)
    gravity = _GRAVITY_OF.get(sensor, "")
    metadata = next(_readings(aside, "metadata"), [{}])[0] if "metadata" in sensors else {}
    sheet = _JsonSheet(source, sensor)
    hints = _hints(
        "Sensor Logger JSON",
        sheet,
        sensor,
        _JsonSheet(aside, gravity) if gravity and gravity in sensors else None,
        {key(name): str(value) for name, value in metadata.items()},
        options,
    )
    return read_series(sheet, options, hints)


def _objects(source: InputFile) -> Iterator[bytes]:
    """Blocks that end with an object. A day's export is too large to parse whole."""
    rest = b""
    for block in source.blocks():
        whole, end, rest = (rest + block).rpartition(b"}")
        if len(rest) > _LONGEST_READING:
            raise WristflowError("it holds over a megabyte with no reading; export it again")
        yield whole + end
    if rest.strip() != b"]":
        source.note("it is cut off; its whole readings are kept")


def _readings(source: InputFile, sensor: str) -> Iterator[list[dict[str, object]]]:
    spelled = "[ _]*".join(["", *sensor, ""])
    own = re.compile(rf'"sensor"\s*:\s*"(?i:{spelled})"'.encode()).search
    decode = msgspec.json.Decoder(dict[str, object]).decode
    for block in _objects(source):
        readings = []
        for text in filter(own, block.split(b"}")):
            try:
                readings.append(decode(text[text.rfind(b"{") :] + b"}"))
            except (msgspec.DecodeError, ValueError, RecursionError):
                source.note("some of its readings are damaged, and are left out")
        if readings:
            yield readings


class _JsonSheet:
    """One sensor's readings as the table that its CSV file would be."""

    def __init__(self, source: InputFile, sensor: str) -> None:
        self.source, self._sensor = source, sensor
        first = list(islice(next(_readings(source, sensor), []), 200))
        if not first:
            raise WristflowError(f"none of its {sensor} readings is whole; export it again")
        names = list(dict.fromkeys(name for row in first for name in row if name != "sensor"))
        if len(names) < 2:
            raise WristflowError(f"its {sensor} readings hold no values; export it again")
        self.headings = [names]
        self.sample = [[str(reading.get(name, "")) for name in names] for reading in first]

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        names = [self.headings[0][at] for at in columns]
        for readings in _readings(self.source, self._sensor):
            yield [pa.array([str(row.get(name, "")) for row in readings]) for name in names]
