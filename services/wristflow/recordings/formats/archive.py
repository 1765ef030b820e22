"""The Parquet files of `wristflow archive`. They state their form, so nothing is guessed."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from wristflow.arrays import FloatArray, IntArray
from wristflow.errors import WristflowError
from wristflow.messages.fields import check_device_id, check_timezone
from wristflow.messages.limits import EARLIEST_TIME, MAX_EPOCH_S, MAX_RATE_HZ
from wristflow.recordings.formats.parquet import ParquetSheet
from wristflow.recordings.options import ReadOptions
from wristflow.recordings.recording import Signal
from wristflow.recordings.tabular.numbers import number, numbers
from wristflow.recordings.time.clock import LATEST_TIME, timestamp_seconds
from wristflow.signal.chunks import Chunk, Counts, Irregular, Regular

METADATA_KEY = b"wristflow"
VERSION = 1
_FOREIGN = "it is not as `wristflow archive` writes files"
_SAME_RECORD_S = 2e-6
"""Over the error of Unix seconds as floats. A step that is further off begins another record."""


class SignalForm(msgspec.Struct, frozen=True):
    """What all the rows of one file share. Each row has its own `rate_hz`, or none."""

    kind: Literal["samples", "counts"]
    epoch_s: Annotated[float, msgspec.Meta(ge=0.001, le=MAX_EPOCH_S)] | None = None
    on_change: bool = False
    timezone: str | None = None
    axes: Literal[1, 3] = 3
    timed: bool = False
    """Each sample was sent with a time of its own."""

    @classmethod
    def of(cls, chunk: Chunk, timezone: str | None) -> "SignalForm":
        if isinstance(chunk, Counts):
            axes: Literal[1, 3] = 3 if chunk.values.shape[1] == 3 else 1
            return cls("counts", float(chunk.epoch_s), timezone=timezone, axes=axes)
        if isinstance(chunk, Regular):
            return cls("samples", timezone=timezone)
        return cls("samples", on_change=chunk.on_change, timezone=timezone, timed=True)

    @property
    def value_names(self) -> tuple[str, ...]:
        return ("x", "y", "z") if self.axes == 3 else ("vm",)

    def table(self, device_id: str, chunks: Sequence[Chunk]) -> pa.Table:
        """Of chunks in this form, sorted by their starts."""
        values = np.concatenate([chunk.values for chunk in chunks])
        times = np.concatenate([_nanoseconds(chunk) for chunk in chunks])
        columns = {
            "device_id": pa.DictionaryArray.from_arrays(np.zeros(len(times), np.int8), [device_id]),
            "time": pa.array(times, pa.timestamp("ns", "UTC")),
            **dict(zip(self.value_names, values.T, strict=True)),
        }
        if self.kind == "samples":
            rates = [chunk.rate_hz if isinstance(chunk, Regular) else np.nan for chunk in chunks]
            each = np.repeat(np.array(rates, float), [len(chunk.values) for chunk in chunks])
            columns["rate_hz"] = pa.array(each, mask=np.isnan(each))
        stated = {"version": VERSION, "device_id": device_id, **msgspec.structs.asdict(self)}
        return pa.table(columns, metadata={METADATA_KEY: msgspec.json.encode(stated)})

    def chunks(self, columns: Sequence[pa.Array]) -> Iterator[Chunk]:
        """From the columns time, the values and, for samples, rate_hz."""
        times = timestamp_seconds(columns[0])
        values = np.column_stack([numbers(cells) for cells in columns[1 : 1 + self.axes]])
        rates = numbers(columns[-1]) if self.kind == "samples" else np.full(len(times), np.nan)
        sound = (
            (times >= EARLIEST_TIME) & (times < LATEST_TIME) & (np.abs(values) < 1e9).all(axis=1)
        )
        if not sound.all() or (rates < 0.001).any() or (rates > MAX_RATE_HZ).any():
            raise WristflowError(f"{_FOREIGN} (a time, value or rate is missing or impossible)")
        steps, even = np.diff(times), self.epoch_s or 1 / rates[1:]
        breaks = (np.abs(steps - even) > _SAME_RECORD_S) | (steps < 0)
        breaks |= np.diff(np.nan_to_num(rates)) != 0
        edges = [0, *(np.flatnonzero(breaks) + 1), len(times)] if len(times) else []
        for first, stop in pairwise(edges):
            start, rows = float(times[first]), values[first:stop]
            if self.epoch_s:
                yield Counts(start, self.epoch_s, rows)
            elif rates[first] > 0:
                yield Regular(start, float(rates[first]), rows)
            else:
                yield Irregular(times[first:stop], rows, self.on_change)


def _nanoseconds(chunk: Chunk) -> IntArray:
    def exactly(seconds: FloatArray) -> IntArray:
        part, whole = np.modf(seconds)
        return np.asarray(whole.astype(np.int64) * 10**9 + np.rint(part * 1e9).astype(np.int64))

    if isinstance(chunk, Irregular):
        return exactly(chunk.times)
    since = np.rint(np.arange(len(chunk.values)) * (1e9 * chunk.step_s)).astype(np.int64)
    return np.asarray(exactly(np.array([chunk.start], float)) + since)


class _Stated(msgspec.Struct):
    device_id: str
    version: int = VERSION


def _stated(metadata: dict[bytes, bytes], names: list[str]) -> tuple[str, SignalForm, list[int]]:
    """The device, the form, and the places of the columns that `SignalForm.chunks` takes."""
    try:
        stated = msgspec.json.decode(metadata.get(METADATA_KEY, b""), type=_Stated)
        if stated.version != VERSION:
            raise WristflowError(f"it is archived in version {stated.version}; upgrade wristflow")
        form = msgspec.json.decode(metadata[METADATA_KEY], type=SignalForm)
        if (form.kind == "counts") != bool(form.epoch_s) or (form.axes == 1 and not form.epoch_s):
            raise ValueError("only counts have an epoch, and they all do")
        wanted = ["time", *form.value_names, *["rate_hz"] * (form.kind == "samples")]
        return check_device_id(stated.device_id), form, [names.index(name) for name in wanted]
    except (msgspec.DecodeError, ValueError) as error:
        raise WristflowError(f"{_FOREIGN} ({error})") from None


def stated_device(path: Path) -> str | None:
    with suppress(pa.ArrowException, OSError, WristflowError):
        schema = pq.read_schema(path)
        return _stated(schema.metadata or {}, schema.names)[0]
    return None


def read_archive_file(path: Path) -> tuple[str, SignalForm, list[Chunk]]:
    """The whole file at once: the inverse of `SignalForm.table`."""
    with pq.ParquetFile(path) as file:
        table = file.read(use_threads=False)
    device_id, form, places = _stated(table.schema.metadata or {}, table.column_names)
    return device_id, form, list(form.chunks([table[at].combine_chunks() for at in places]))


def read_archived(sheet: ParquetSheet, options: ReadOptions) -> Signal:
    names = sheet.headings[0]
    device_id, form, places = _stated(sheet.metadata, names)
    zone = options.timezone or (check_timezone(form.timezone) if form.timezone else None)
    if options.on_change:
        form = msgspec.structs.replace(form, on_change=True)
    rate_hz = number(sheet.sample[0][places[-1]]) if form.kind == "samples" else 0.0

    def read() -> Iterator[Chunk]:
        for columns in sheet.batches(places):
            yield from form.chunks(columns)

    return Signal(
        "wristflow archive",
        read,
        zone,
        unit="counts" if form.kind == "counts" else "g",
        columns=("time", *form.value_names),
        rate_hz=rate_hz if rate_hz > 0 else None,
        stated_rate_hz=rate_hz if rate_hz > 0 else None,
        epoch_s=form.epoch_s,
        device_id=device_id,
        as_sent=True,
    )
