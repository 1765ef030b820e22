"""Chooses the reader by what is in the file, never by its name."""

import re
from pathlib import Path

from wristflow.errors import WristflowError
from wristflow.messages.limits import MAX_ID_BYTES
from wristflow.recordings.exports import table_among
from wristflow.recordings.files import InputFile, marked_encoding
from wristflow.recordings.formats import actilife, acttrust, empatica, geneactiv, phones
from wristflow.recordings.formats.agd import AgdSheet
from wristflow.recordings.formats.gt3x import read_gt3x
from wristflow.recordings.options import ReadOptions
from wristflow.recordings.recording import Recording, Signal, naming
from wristflow.recordings.tabular.columns import FormatHints, find_columns, key
from wristflow.recordings.tabular.series import read_series
from wristflow.recordings.tabular.sheet import Sheet, TextSheet
from wristflow.recordings.tabular.views import one_signal
from wristflow.recordings.time.clock import place_zone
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
    source, options = InputFile(Path(path)), options or ReadOptions()
    with naming(source.path):
        signal = _read(source, options)
    source.share_read = 0.0
    return Recording(
        source, options.device or signal.device_id or default_device(source.path), signal
    )


def default_device(path: Path) -> str:
    """The file's name without its extensions, made fit to be a device id."""
    stem = Path(re.sub(r"(?<=.)\.gz$", "", path.name, flags=re.IGNORECASE)).stem
    return printable(stem).encode()[:MAX_ID_BYTES].decode(errors="ignore").strip() or "recording"


def _read(source: InputFile, options: ReadOptions) -> Signal:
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
        return _read_parquet(source, options)
    for start, what in _NOT_READ.items():
        if source.magic.startswith(start):
            raise WristflowError(f"it is {what}")
    if not marked_encoding(source.magic) and re.search(rb"[\x01-\x08\x0e-\x19]", source.magic):
        raise WristflowError("it is in no format that can be read; export it as CSV")
    sheet = TextSheet(source, options.encoding)
    for known in _TEXT_FORMATS:
        if hints := known.recognise(sheet, options):
            return read_series(sheet, options, hints)
    return _read_plain(sheet, options, "table", {})


def _read_parquet(source: InputFile, options: ReadOptions) -> Signal:
    from wristflow.recordings.formats.archive import METADATA_KEY, read_archived
    from wristflow.recordings.formats.parquet import ParquetSheet

    sheet = ParquetSheet(source)
    if METADATA_KEY in sheet.metadata and not options.reinterprets:
        return read_archived(sheet, options)
    stated = {
        key(name.decode(errors="replace")): value.decode(errors="replace")
        for name, value in sheet.metadata.items()
    }
    return _read_plain(sheet, options, "Parquet", stated)


def _read_plain(sheet: Sheet, options: ReadOptions, name: str, stated: dict[str, str]) -> Signal:
    """`stated` is the file's metadata. A column that holds one value throughout counts as such."""
    sheet = one_signal(sheet, options.device)
    columns = find_columns(sheet, options.columns)
    for place, heading in enumerate(columns.names):
        if len({row[place] for row in sheet.sample}) == 1:
            stated[key(heading)] = sheet.sample[0][place]
    hints = FormatHints(
        name,
        columns,
        timezone=place_zone(stated.get("timezone") or stated.get("tz", "")),
        on_change=stated.get("onchange", "").lower() in ("true", "1", "yes"),
        # Axivity's exports and the like have no names; a table with names was made on a computer.
        follows_summer_time=any(columns.names),
    )
    return read_series(sheet, options, hints)
