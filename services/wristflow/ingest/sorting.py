"""Holds one RADAR partition's samples until each device's can be sorted. It reads no clock.

The RADAR gateway writes the records of an upload in any order, and the workers drop a sample
whose time they have covered. So a device's samples are never cut apart within an upload.
"""

from dataclasses import dataclass

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.ingest.senders.translation import in_time_order
from wristflow.signal.chunks import Irregular

UPLOAD_RECORDS = 1_000
"""The most that the app sends at once."""

UPLOAD_S = 2.0
UPLOAD_OFFSETS = 50_000
"""An upload is over once we have waited this long at the log's end, or read this far past it."""

_FULL_RECORDS = 4 * UPLOAD_RECORDS
_LONGEST_HOLD_S = 15.0
_LONGEST_HOLD_OFFSETS = 4 * UPLOAD_OFFSETS
"""Bounds the memory of a partition, and what is read again after a crash."""

_TIME, _OFFSET, _READ_AT = 0, 4, 5


@dataclass(slots=True)
class _HeldSamples:
    """Rows of time, x, y, z, offset and when they were read, in the order of their offsets."""

    parts: list[FloatArray]
    count: int
    first_offset: int
    first_read_at: float
    last_read_at: float


class Sorter:
    def __init__(self, position: int) -> None:
        self.position = position
        """The first offset that has not been read."""
        self._devices: dict[str, _HeldSamples] = {}

    @property
    def safe_offset(self) -> int:
        """All before it has been released."""
        return min((held.first_offset for held in self._devices.values()), default=self.position)

    def add(self, device_id: str, samples: FloatArray, offsets: FloatArray, now: float) -> None:
        """`samples` has rows of time, x, y and z."""
        if len(samples):
            self._hold(device_id, np.column_stack((samples, offsets, np.full(len(samples), now))))

    def release(self, now: float, is_at_end: bool) -> list[tuple[str, Irregular]]:
        """What is due. Time counts only at the log's end: before it, the rest may be unread."""
        released = []
        for device_id, held in list(self._devices.items()):
            is_old = (
                now - held.last_read_at > UPLOAD_S or now - held.first_read_at > _LONGEST_HOLD_S
            )
            if (
                (is_at_end and is_old)
                or held.count >= _FULL_RECORDS
                or self.position - held.first_offset > _LONGEST_HOLD_OFFSETS
            ):
                rows = np.concatenate(self._devices.pop(device_id).parts)
                rows = rows[np.argsort(rows[:, _OFFSET], kind="stable")]
                stays = self._unsettled(rows, now if is_at_end else -np.inf)
                if stays.any():
                    self._hold(device_id, rows[stays])
                if len(rows := rows[~stays]):
                    released.append((device_id, in_time_order(rows[:, _TIME], rows[:, 1:4])))
        return released

    def _unsettled(self, rows: FloatArray, now: float) -> np.ndarray:
        """The rows of an upload that may still be coming, and those not older than they."""
        recent = (rows[:, _OFFSET] >= self.position - UPLOAD_OFFSETS) & (
            rows[:, _READ_AT] >= now - UPLOAD_S
        )
        recent[:-UPLOAD_RECORDS] = False
        if not recent.any():
            return recent
        stays: np.ndarray = rows[:, _TIME] >= rows[recent, _TIME].min()
        # With an old queue mixed in, or one wild time, next to nothing would ever go.
        is_stuck = (
            np.count_nonzero(stays) >= _FULL_RECORDS - UPLOAD_RECORDS
            or self.position - rows[stays, _OFFSET].min() > _LONGEST_HOLD_OFFSETS
            or now - rows[stays, _READ_AT].min() > _LONGEST_HOLD_S
        )
        return recent if is_stuck else stays

    def _hold(self, device_id: str, rows: FloatArray) -> None:
        offset, first_at, last_at = int(rows[0, _OFFSET]), rows[0, _READ_AT], rows[-1, _READ_AT]
        held = self._devices.setdefault(device_id, _HeldSamples([], 0, offset, first_at, last_at))
        held.parts.append(rows)
        held.count += len(rows)
        held.first_offset, held.last_read_at = min(offset, held.first_offset), last_at
