"""The Parquet files of `wristflow archive`. They state their form, so nothing is guessed."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Annotated, Literal

import msgspec
import numpy as np
import pyarrow as pa

from wristflow.errors import WristflowError
from wristflow.messages.fields import check_timezone
from wristflow.messages.limits import EARLIEST_TIME, MAX_EPOCH_S, MAX_RATE_HZ
from wristflow.recordings.formats.parquet import ParquetSheet
from wristflow.recordings.options import ReadOptions
from wristflow.recordings.recording import Signal
from wristflow.recordings.tabular.numbers import numbers
from wristflow.recordings.time.clock import LATEST_TIME, NO_LOCAL_CLOCK, timestamp_seconds
from wristflow.recordings.time.order import row_times
from wristflow.signal.chunks import Chunk, Counts, Irregular, Regular

METADATA_KEY = b"wristflow"
VERSION = 1
_SAME_RECORD_S = 5e-6
"""Times are kept to the microsecond, so a step that is further off begins another record."""


class SignalForm(msgspec.Struct, frozen=True):
    """What all the rows of one file share."""

    kind: Literal["samples", "counts"]
    rate_hz: Annotated[float, msgspec.Meta(ge=0.001, le=MAX_RATE_HZ)] | None = None
    """None where each sample has its own time."""
    epoch_s: Annotated[float, msgspec.Meta(ge=0.001, le=MAX_EPOCH_S)] | None = None
    on_change: bool = False
    timezone: str | None = None
    axes: int = 3

    @classmethod
    def of(cls, chunk: Chunk, timezone: str | None) -> "SignalForm":
        if isinstance(chunk, Counts):
            return cls("counts", None, chunk.epoch_s, False, timezone, chunk.values.shape[1])
        if isinstance(chunk, Regular):
            return cls("samples", chunk.rate_hz, timezone=timezone)
        return cls("samples", on_change=chunk.on_change, timezone=timezone)

    def table(self, device_id: str, chunks: Sequence[Chunk]) -> pa.Table:
        """Of chunks in this form, sorted by their starts."""
        times = np.concatenate([row_times(chunk) for chunk in chunks])
        values = np.concatenate([chunk.values for chunk in chunks])
        stamps = pa.array(np.rint(times * 1e6).astype(np.int64), pa.timestamp("us", "UTC"))
        axes = dict(zip("xyz" if self.axes == 3 else ["vm"], values.T, strict=True))
        stated = {"version": VERSION, "device_id": device_id, **msgspec.structs.asdict(self)}
        return pa.table(
            {"time": stamps, **axes}, metadata={METADATA_KEY: msgspec.json.encode(stated)}
        )


class _Stated(msgspec.Struct):
    version: int = VERSION
    device_id: str | None = None


def read_archived(sheet: ParquetSheet, options: ReadOptions) -> Signal:
    try:
        stated = msgspec.json.decode(sheet.metadata[METADATA_KEY], type=_Stated)
        if stated.version != VERSION:
            raise WristflowError(f"it is archived in version {stated.version}; upgrade wristflow")
        form = msgspec.json.decode(sheet.metadata[METADATA_KEY], type=SignalForm)
        names = sheet.headings[0]
        axes = "xyz" if "x" in names or form.kind == "samples" else ["vm"]
        columns = [names.index(name) for name in ("time", *axes)]
    except (msgspec.DecodeError, ValueError) as error:
        raise WristflowError(f"it is not as `wristflow archive` writes files ({error})") from None
    step_s = form.epoch_s if form.kind == "counts" else form.rate_hz and 1 / form.rate_hz
    if form.kind == "counts" and not step_s:
        raise WristflowError("it is not as `wristflow archive` writes files (no epoch_s)")
    zone = options.timezone or (form.timezone and check_timezone(form.timezone)) or None
    if zone is None:
        sheet.source.note(NO_LOCAL_CLOCK)

    def read() -> Iterator[Chunk]:
        for stamps, *cells in sheet.batches(columns):
            times, values = timestamp_seconds(stamps), np.column_stack(list(map(numbers, cells)))
            whole = (times >= EARLIEST_TIME) & (times < LATEST_TIME) & np.isfinite(values).all(1)
            if not whole.all():
                sheet.source.note("rows with no time, or with a value missing, are left out")
                times, values = times[whole], values[whole]
            steps = np.diff(times)
            breaks = np.abs(steps - step_s) > _SAME_RECORD_S if step_s else steps < 0
            edges = [0, *(np.flatnonzero(breaks) + 1), len(times)] if len(times) else []
            for first, stop in pairwise(edges):
                start, rows = float(times[first]), values[first:stop]
                if form.kind == "counts" and step_s:
                    yield Counts(start, step_s, rows)
                elif form.rate_hz:
                    yield Regular(start, form.rate_hz, rows)
                else:
                    yield Irregular(times[first:stop], rows, form.on_change or options.on_change)

    return Signal(
        "wristflow archive",
        read,
        zone,
        unit="counts" if form.kind == "counts" else "g",
        columns=("time", *axes),
        rate_hz=form.rate_hz,
        epoch_s=form.epoch_s,
        stated_rate_hz=form.rate_hz,
        device_id=stated.device_id,
        as_sent=True,
    )
