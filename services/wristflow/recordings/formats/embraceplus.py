"""Empatica EmbracePlus's .avro files, each of which holds up to half an hour of every sensor."""

import io
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import fastavro
import numpy as np

from wristflow.errors import WristflowError
from wristflow.messages.limits import EARLIEST_TIME, MAX_RATE_HZ
from wristflow.recordings.files import InputFile
from wristflow.recordings.options import ReadOptions
from wristflow.recordings.recording import NoSamplesError, Signal
from wristflow.recordings.time.clock import LATEST_TIME, zone_of_offset
from wristflow.recordings.time.moments import place_device_clock
from wristflow.recordings.time.order import BATCH_ROWS, without_repeats
from wristflow.signal.chunks import MIN_RATE_HZ, Chunk, Regular

_MOST_BYTES = 200_000_000
_MOST_G = 200
_DAMAGED = "this Avro file is cut off or damaged; download it again"


def read_avro(source: InputFile, options: ReadOptions) -> Signal:
    found = ((record, _samples(record)) for record in _records(source))
    record, first = next(((record, chunk) for record, chunk in found if chunk), ({}, None))
    if first is None:
        raise NoSamplesError("it holds no acceleration, as when the watch was not worn")
    shift, zone, offset_s = 0.0, options.timezone, record.get("timezone")
    if options.start:
        shift, zone = place_device_clock(source, options, first.start, None)
    elif not EARLIEST_TIME <= first.start < LATEST_TIME:
        raise WristflowError("it has no start time from 2000 on; pass --start")
    elif zone is None and isinstance(offset_s, int):
        zone = zone_of_offset(offset_s, source.note)
        source.offsets[first.start + offset_s] = offset_s

    def read() -> Iterator[Chunk]:
        chunks = sorted(filter(None, map(_samples, _records(source))), key=lambda each: each.start)
        for chunk in without_repeats(chunks):
            assert isinstance(chunk, Regular)
            chunk.start += shift
            if not EARLIEST_TIME <= chunk.start < LATEST_TIME:
                source.note("a record with an impossible time is left out")
                continue
            for row in range(0, len(chunk.values), BATCH_ROWS):
                yield chunk.rows(row, row + BATCH_ROWS)

    return Signal(
        "Empatica EmbracePlus .avro",
        read,
        zone,
        rate_hz=first.rate_hz,
        stated_rate_hz=first.rate_hz,
        hardware=f"Empatica EmbracePlus {str(record.get('deviceSn', ''))[:30]}".strip(),
    )


def _records(source: InputFile) -> Iterator[dict[str, Any]]:
    content = bytearray()
    for block in source.blocks():
        content += block
        if len(content) > _MOST_BYTES:
            raise WristflowError(
                f"it is over {_MOST_BYTES // 10**6} MB, so it is no half hour's file"
            )
    stream = io.BytesIO(content)
    # On damaged bytes fastavro raises whatever error it runs into.
    try:
        reader: Any = fastavro.reader(stream)
        is_ours = "rawData" in [field["name"] for field in reader.writer_schema.get("fields", [])]
    except Exception:
        raise WristflowError(_DAMAGED) from None
    if not is_ours:
        raise WristflowError("it is an Avro file, but not an EmbracePlus's; export it as CSV")
    first_block, whole = stream.tell(), 0
    try:
        for record in reader:
            whole += 1
            yield record
    except Exception:
        source.note("it is cut off or damaged; read as far as it goes")
        if not whole:
            stream.seek(first_block)
            yield _salvaged(stream, reader.writer_schema, reader.codec)


def _salvaged(stream: io.BytesIO, schema: dict[str, Any], codec: str) -> dict[str, Any]:
    """The first record up to its accelerometer, which comes before the other sensors."""

    def up_to(record: dict[str, Any], name: str, *inner: str) -> dict[str, Any]:
        place = [field["name"] for field in record["fields"]].index(name)
        last = record["fields"][place]
        last = {**last, "type": up_to(last["type"], *inner)} if inner else last
        return {**record, "fields": [*record["fields"][:place], last]}

    with suppress(Exception):
        for _ in ("records", "bytes"):
            fastavro.schemaless_reader(stream, "long")
        if codec == "deflate":
            stream = io.BytesIO(zlib.decompressobj(-15).decompress(stream.read(), _MOST_BYTES))
        record = fastavro.schemaless_reader(stream, up_to(schema, "rawData", "accelerometer"))
        if isinstance(record, dict):
            return record
    raise WristflowError(_DAMAGED)


def _samples(record: dict[str, Any]) -> Regular | None:
    try:
        sensor = record["rawData"]["accelerometer"]
        if not sensor or not sensor["x"]:
            return None
        ranges, version = sensor["imuParams"], record["schemaVersion"]
        if (version["major"], version["minor"]) >= (6, 5) and "conversionFactor" in ranges:
            scale = float(ranges["conversionFactor"])
        else:
            physical = ranges["physicalMax"] - ranges["physicalMin"]
            scale = physical / (ranges["digitalMax"] - ranges["digitalMin"])
        values = np.column_stack([np.array(sensor[axis], float) for axis in "xyz"]) * scale
        start, rate_hz = sensor["timestampStart"] / 1e6, float(sensor["samplingFrequency"])
    except (KeyError, TypeError, ValueError, ArithmeticError):
        raise WristflowError(_DAMAGED) from None
    if not (MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ and scale > 0 and np.abs(values).max() < _MOST_G):
        raise WristflowError("its accelerometer's rate or scale is impossible; download it again")
    return Regular(start, rate_hz, values)
