"""Chooses the reader by what is in the file, never by its extension."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from wristflow.errors import WristflowError
from wristflow.messages.limits import MAX_ID_BYTES
from wristflow.recordings import zips
from wristflow.recordings.exports import (
    WATCH_IS_READ,
    best_sensors,
    is_document,
    is_watch,
    without_phone,
)
from wristflow.recordings.files import InputFile, marked_encoding
from wristflow.recordings.formats import (
    actilife,
    acttrust,
    empatica,
    geneactiv,
    phyphox,
    sensor_logger,
)
from wristflow.recordings.formats.agd import AgdSheet
from wristflow.recordings.formats.gt3x import is_gt3x, read_gt3x
from wristflow.recordings.formats.one_axis import refuse_one_axis_makers
from wristflow.recordings.options import ReadOptions
from wristflow.recordings.recording import Recording, Signal, naming
from wristflow.recordings.tabular.columns import FormatHints, find_columns
from wristflow.recordings.tabular.headings import ZONE_COLUMN, OtherSensorError, key, sensor_of_file
from wristflow.recordings.tabular.series import read_series
from wristflow.recordings.tabular.sheet import Sheet, TextSheet
from wristflow.recordings.tabular.views import one_signal
from wristflow.recordings.time.clock import place_zone
from wristflow.recordings.time.dates import offset_of
from wristflow.text import printable

_TEXT_FORMATS = (geneactiv, acttrust, actilife, empatica, sensor_logger, phyphox)

_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "a workbook; save it as CSV",
    b"BZh": "packed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "packed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or use gzip",
}
_BANDS_FILE = re.compile(r"\.(cwa|bin|gt3x|agdc?|avro)(\.gz)?$", re.IGNORECASE)
_MOST_NESTED = 3
_MOST_TRIED_MEMBERS = 50

Opener = Callable[[], Signal]
"""Reads the first rows of a file whose format and columns are known."""


def open_recording(path: Path | str, options: ReadOptions | None = None) -> Recording:
    """Detect the format, unit, rate and times from the file's first rows."""
    source, options = InputFile(Path(path)), options or ReadOptions()
    with naming(source.path):
        signal = _recognise(source, options)()
    source.share_read = 0.0
    device_id = options.device or signal.device_id or default_device(source.path)
    return Recording(source, device_id, signal, options.calibrate)


def default_device(path: Path) -> str:
    """The file's name without its extensions, made fit to be a device id."""
    stem = Path(re.sub(r"(?<=.)\.gz$", "", path.name, flags=re.IGNORECASE)).stem
    stem = series_of(path) or stem
    return printable(stem).encode()[:MAX_ID_BYTES].decode(errors="ignore").strip() or "recording"


def series_of(path: Path) -> str | None:
    """Empatica names each half hour after the participant and its start."""
    found = re.fullmatch(r"(.+)_\d{10}\.avro(\.gz)?", path.name)
    return found[1] if found else None


def archived_device(path: Path) -> str | None:
    """The device of a file that `wristflow archive` wrote."""
    if path.suffix != ".parquet":
        return None
    from wristflow.recordings.formats.archive import stated_device

    return stated_device(path)


def other_sensor(path: Path, options: ReadOptions) -> str | None:
    """The sensor, if the file is a gyroscope's or the like. Other faults show when it is read."""
    if options.columns:
        return sensor_of_file(InputFile(path))
    try:
        _recognise(InputFile(path), options)
    except OtherSensorError as error:
        return error.sensor
    except (WristflowError, OSError):
        pass
    return None


def _recognise(source: InputFile, options: ReadOptions) -> Opener:
    magic = source.magic
    if magic.startswith(zips.MAGIC):
        return _in_archive(source, options)
    if magic.startswith(b"SQLite format 3"):
        agd = AgdSheet(source)
        return partial(read_series, agd, options, agd.hints)
    if magic.startswith(b"PAR1"):
        return _parquet(source, options)
    # These three load a compiler or an extra, which other files do without.
    if re.match(rb"MD\xfc[\x03\xff]|AX\xfc\x01", magic):
        from wristflow.recordings.formats.cwa import read_cwa

        return partial(read_cwa, source, options)
    if re.match(rb"(\xef\xbb\xbf)?Device Identity", magic):
        from wristflow.recordings.formats.geneactiv_bin import read_bin

        return partial(read_bin, source, options)
    if magic.startswith(b"Obj\x01"):
        from wristflow.recordings.formats.embraceplus import read_avro

        return partial(read_avro, source, options)
    for start, what in _NOT_READ.items():
        if magic.startswith(start):
            raise WristflowError(f"it is {what}")
    if not marked_encoding(magic) and re.search(rb"[\x01-\x08\x0e-\x19]", magic):
        raise WristflowError("it is in no format that can be read; export it as CSV")
    if sensor_logger.is_json_export(source):
        return partial(sensor_logger.read_json, source, options)
    if re.match(rb'(\xef\xbb\xbf)?\s*(\[\s*[{[]|\{\s*")', magic):
        raise WristflowError("it is JSON, but no export of Sensor Logger's; save it as CSV")
    return _text(source, options)


def _in_archive(source: InputFile, options: ReadOptions) -> Opener:
    names = source.member_names()
    if is_gt3x(names):
        return partial(read_gt3x, source, names, options)
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise WristflowError("it is a workbook; save it as CSV")
    if len(source.members) >= _MOST_NESTED:
        raise WristflowError(f"archives lie over {_MOST_NESTED} deep in it; unpack it first")
    names = [name for name in names if not is_document(name)]
    if best := best_sensors(names, lambda name: source.inside(name).has_rows()):
        # The rest of an app's export is its other sensors, but a band's file may lie beside it.
        names = best + [
            name
            for name in names
            if name not in best
            and (is_watch(name) > is_watch(best[0]) or _BANDS_FILE.search(name))
            and _is_readable(source.inside(name), options)
        ]
    if 1 < len(names) <= _MOST_TRIED_MEMBERS:
        readable = [name for name in names if _is_readable(source.inside(name), options)]
        if len(readable) > 1:
            readable = [
                name for name in readable if _is_readable(source.inside(name), options, opens=True)
            ] or readable
        if others := ", ".join(name[:40] for name in names if name not in readable):
            source.note(f"passed over in the archive, as unreadable: {others[:200]}")
        names = without_phone(readable)
        if names != readable:
            source.note(WATCH_IS_READ)
    if len(names) != 1:
        holds = "several recordings" if names else "no recording that can be read"
        raise WristflowError(f"the archive holds {holds}; unpack it, and pass the folder")
    source.enter(names[0])
    source.note(f"reading {names[0]} in the archive")
    return _recognise(source, options)


def _is_readable(source: InputFile, options: ReadOptions, opens: bool = False) -> bool:
    """With `opens`, its first rows must be usable too."""
    with suppress(WristflowError):
        opener = _recognise(source, options)
        if opens:
            opener()
        return True
    return False


def _text(source: InputFile, options: ReadOptions) -> Opener:
    try:
        sheet = TextSheet(source, options.encoding)
        for known in _TEXT_FORMATS:
            if hints := known.recognise(sheet, options):
                return partial(read_series, sheet, options, hints)
        return _plain(sheet, options, "table", {})
    except OtherSensorError:
        raise
    except WristflowError:
        refuse_one_axis_makers(source, options)
        raise


def _parquet(source: InputFile, options: ReadOptions) -> Opener:
    from wristflow.recordings.formats.archive import METADATA_KEY, read_archived
    from wristflow.recordings.formats.parquet import ParquetSheet

    sheet = ParquetSheet(source)
    if METADATA_KEY in sheet.metadata and not options.reinterprets:
        return partial(read_archived, sheet, options)
    stated = {
        key(name.decode(errors="replace")): value.decode(errors="replace")
        for name, value in sheet.metadata.items()
    }
    return _plain(sheet, options, "Parquet", stated)


def _plain(sheet: Sheet, options: ReadOptions, name: str, stated: dict[str, str]) -> Opener:
    """`stated` is the file's metadata. A column that holds one value throughout counts as such."""
    columns = find_columns(sheet, options.columns)
    if columns.evidence in ("order", "none"):
        refuse_one_axis_makers(sheet.source, options)
    for place, heading in enumerate(columns.names):
        if len({row[place] for row in sheet.sample}) == 1:
            stated[key(heading)] = sheet.sample[0][place]
    zones = [zone for heading, zone in stated.items() if re.fullmatch(ZONE_COLUMN, heading)]
    named = next(filter(None, map(place_zone, zones)), None)
    offset = next((zone for zone in zones if offset_of(zone) is not None), "")
    hints = FormatHints(
        name,
        columns,
        timezone=named,
        offset_s=offset_of(offset) or None,
        # A column's offset may change with summer time, which only a place's zone can follow.
        written_in="" if named or offset_of(offset) else offset,
        on_change=stated.get("onchange", "").lower() in ("true", "1", "yes"),
        # Axivity's exports and the like have no names; a table with names was made on a computer.
        follows_summer_time=any(columns.names),
    )
    return lambda: read_series(one_signal(sheet, options.device, columns), options, hints)
