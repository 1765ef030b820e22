"""Chooses the reader by what is in the file, never by its name."""

import re
from pathlib import Path

from wristflow.errors import WristflowError
from wristflow.messages.limits import MAX_ID_BYTES
from wristflow.recordings.bundles import table_among
from wristflow.recordings.clock import place_zone
from wristflow.recordings.columns import find_columns, key
from wristflow.recordings.decoding import marked_encoding
from wristflow.recordings.formats import actilife, acttrust, empatica, geneactiv, phones
from wristflow.recordings.formats.agd import AgdSheet
from wristflow.recordings.formats.gt3x import read_gt3x
from wristflow.recordings.hints import Hints
from wristflow.recordings.mixtures import one_signal
from wristflow.recordings.options import ReadOptions
from wristflow.recordings.recording import Recording, Signal, naming
from wristflow.recordings.series import read_series
from wristflow.recordings.sheet import Sheet, TextSheet
from wristflow.recordings.source import Source
from wristflow.text import printable

_TEXT_FORMATS = (geneactiv, acttrust, actilife, empatica, phones)

_NOT_READ = {
    b"MD\xfc": "an Axivity .cwa file; export it as CSV with OMGUI",
    b"Device Identity": "a GENEActiv .bin file; convert it to CSV with the GENEActiv software",
    b"\xd0\xcf\x11\xe0": "a workbook; save it as CSV",
    b"BZh": "packed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "packed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or use gzip",
}


def open_recording(path: Path | str, options: ReadOptions | None = None) -> Recording:
    """Detect the format, unit, rate and times from the file's first rows."""
    source, options = Source(Path(path)), options or ReadOptions()
    with naming(source.path):
        signal = _read(source, options)
    source.share_read = 0.0
    return Recording(source, options.device or default_device(source.path), signal)


def default_device(path: Path) -> str:
    """The file's name without its extensions, made fit to be a device id."""
    stem = Path(re.sub(r"(?<=.)\.gz$", "", path.name, flags=re.IGNORECASE)).stem
    return printable(stem).encode()[:MAX_ID_BYTES].decode(errors="ignore").strip() or "recording"


def _read(source: Source, options: ReadOptions) -> Signal:
    magic = source.magic
    if magic.startswith(b"PK\x03\x04"):
        with source.archive() as archive:
            names = archive.namelist()
        if {"log.bin", "activity.bin"} & set(names):
            return read_gt3x(source, names, options)
        source.member = table_among(names)
        source.note(f"reading {source.member} in the archive")
        del source.magic
    elif magic.startswith(b"SQLite format 3"):
        agd = AgdSheet(source)
        return read_series(agd, options, agd.hints)
    elif magic.startswith(b"PAR1"):
        from wristflow.recordings.formats.parquet import ParquetSheet

        return _read_plain(ParquetSheet(source), options, "Parquet")
    for start, what in _NOT_READ.items():
        if source.magic.startswith(start):
            raise WristflowError(f"it is {what}")
    if not marked_encoding(source.magic) and re.search(rb"[\x01-\x08\x0e-\x19]", source.magic):
        raise WristflowError("it is in no format that can be read; export it as CSV")
    sheet = TextSheet(source, options.encoding)
    for known in _TEXT_FORMATS:
        if hints := known.recognise(sheet, options):
            return read_series(sheet, options, hints)
    return _read_plain(sheet, options, "table")


def _read_plain(sheet: Sheet, options: ReadOptions, name: str) -> Signal:
    sheet = one_signal(sheet, options.device)
    columns = find_columns(sheet, options.columns)
    zones = [
        row[place]
        for place, heading in enumerate(columns.names)
        if key(heading) in ("timezone", "tz")
        for row in sheet.sample
    ]
    zone = place_zone(zones[0]) if len(set(zones)) == 1 else None
    # Axivity's exports and the like have no names; a table with names was made on a computer.
    hints = Hints(name, columns, timezone=zone, follows_summer_time=any(columns.names))
    return read_series(sheet, options, hints)
