"""Which file a sample belongs in. A file's name says all that a listing needs.

A device's time is cut into fixed slots, so new data joins the file that is there. No file is left
small for long, and none is ever removed from under a reader.
"""

import hashlib
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wristflow.recordings.time.order import row_times
from wristflow.signal.chunks import Chunk, Counts, Irregular, Regular

KINDS = ("samples", "counts")

OVERHANG_S = 1.0
"""A packet is not cut this close to its end, since its stamp may be off by half as much."""

_SLOTS_S = {"1d": 86_400, "6h": 21_600, "3h": 10_800, "1h": 3_600, "15m": 900, "1m": 60}
_SLOT_ROWS = 400_000
"""A file is written again whenever it gains data, so it must stay quick to write."""

_ASSUMED_RATE_HZ = 100
"""Of samples that declare none."""

_PLAIN_ID = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)[a-z0-9][a-z0-9_-]{0,63}")
_NAME = re.compile(
    rf"(\d{{4}}-\d\d-\d\dT\d{{4}}Z)_({'|'.join(_SLOTS_S)})_([a-z0-9.+-]+)(?:_([\w.+-]+))?", re.ASCII
)


def folder_name(device_id: str) -> str:
    """Safe on any file system, and distinct even where it ignores case."""
    if _PLAIN_ID.fullmatch(device_id):
        return device_id
    readable = re.sub(r"[^A-Za-z0-9]+", "-", device_id).strip("-")[:40] or "device"
    return f"{readable}~{hashlib.sha256(device_id.encode()).hexdigest()[:20]}"


class Slot(NamedTuple):
    """One file of a device: a stretch of time, in one form and zone."""

    start: int
    length: str
    form: str
    timezone: str | None

    @classmethod
    def named(cls, stem: str) -> "Slot | None":
        if not (match := _NAME.fullmatch(stem)):
            return None
        start = int(datetime.fromisoformat(match[1]).timestamp())
        return cls(start, match[2], match[3], match[4] and match[4].replace(".", "/"))

    @property
    def stem(self) -> str:
        zone = f"_{self.timezone.replace('/', '.')}" if self.timezone else ""
        start = datetime.fromtimestamp(self.start, UTC)
        return f"{start:%Y-%m-%dT%H%MZ}_{self.length}_{self.form}{zone}"

    @property
    def kind(self) -> str:
        return "counts" if self.form.startswith(("vm", "xyz")) else "samples"

    def may_hold(self, first: float, last: float) -> bool:
        margin_s = OVERHANG_S + 0.01
        return (
            self.start - margin_s <= last and first <= self.start + _SLOTS_S[self.length] + margin_s
        )


def in_slots(chunk: Chunk, timezone: str | None) -> Iterator[tuple[Slot, Chunk]]:
    rate_hz = _ASSUMED_RATE_HZ if isinstance(chunk, Irregular) else 1 / chunk.step_s
    length = next((name for name, s in _SLOTS_S.items() if s * rate_hz <= _SLOT_ROWS), "1m")
    length_s, form = _SLOTS_S[length], _form_name(chunk)
    if (number := chunk.start // length_s) == chunk.end // length_s:
        yield Slot(int(number) * length_s, length, form, timezone), chunk
        return
    times = row_times(chunk)
    if isinstance(chunk, Regular):
        overhang_s = min(OVERHANG_S, (times[-1] - times[0]) / 2)
        times = times.clip(times[0] + overhang_s, times[-1] - overhang_s)
    numbers = times // length_s
    for first, stop in pairwise([0, *(np.flatnonzero(np.diff(numbers)) + 1).tolist(), len(times)]):
        yield Slot(int(numbers[first]) * length_s, length, form, timezone), chunk.rows(first, stop)


def _form_name(chunk: Chunk) -> str:
    if isinstance(chunk, Counts):
        epoch = repr(float(chunk.epoch_s)).removesuffix(".0")
        return f"{'vm' if chunk.values.shape[1] == 1 else 'xyz'}{epoch}s"
    if isinstance(chunk, Irregular):
        return "changes" if chunk.on_change else "timed"
    return "even"
