"""Simulated fleets whose records cost next to nothing to make.

Devices of one kind send the same signal, so the offline path has to run only once a kind, and
every device's output can still be checked.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.messages.binary import DEFAULT_SCALE_G, HEADER, MAGIC, VERSION
from wristflow.messages.encode import encode_chunk, encode_control
from wristflow.signal.chunks import Counts

KINDS = 24
RECORD_S = 10
HOUR = 1_772_445_600  # 2026-03-02T10:00:00Z, when every window ends.
ZONE = "Europe/Madrid"
_BLOCKS = 16

Form = Literal["json", "binary", "single"]
Keyed = tuple[bytes, bytes]


def key_of(device: int) -> bytes:
    return b"sim-%07d" % device


def device_of(device_id: str) -> tuple[int, str]:
    """The device's number, and whatever follows it in the id."""
    return int(device_id[4:11]), device_id[11:]


@dataclass(frozen=True)
class Fleet:
    """In each turn every device sends one record: 10 s of signal, or in `single` one sample."""

    devices: int
    turns: int
    start: int
    form: Form = "json"
    rate_hz: int = 30

    def record(self, device: int, turn: int) -> Keyed | None:
        return self.signal(key_of(device), device, self.start, turn)

    def records(self, turns: range | None = None) -> Iterator[Keyed]:
        for turn in range(self.turns) if turns is None else turns:
            for device in range(self.devices):
                if record := self.record(device, turn):
                    yield record

    def has_results(self, device: int) -> bool:
        """Whether the device gets the results of its kind, or none."""
        return True

    def block(self, device: int, turn: int) -> int:
        """Which stretch of movement a record holds. It changes with the minute."""
        return (device % KINDS * 7 + (turn // 6) ** 2 * (device % KINDS + 1)) % _BLOCKS

    def signal(self, key: bytes, device: int, start: int, turn: int) -> Keyed:
        if self.form == "single":
            record, row = divmod(turn, RECORD_S * self.rate_hz)
            x, y, z = self.blocks[self.block(device, record)][row]
            sample = b'{"device_id":"%s","time":%.3f,"x":%.3f,"y":%.3f,"z":%.3f}'
            return key, sample % (key, start + turn / self.rate_hz, x, y, z)
        time, body = start + turn * RECORD_S, self._bodies[self.block(device, turn)]
        if self.form == "json":
            return key, b'{"device_id":"%s","time":%d,%s' % (key, time, body)
        rows = RECORD_S * self.rate_hz
        header = (MAGIC, VERSION, len(ZONE), len(key), time, self.rate_hz, DEFAULT_SCALE_G, rows)
        return key, HEADER.pack(*header) + key + body

    @cached_property
    def blocks(self) -> list[FloatArray]:
        """From a wrist at rest to one that runs, to the 1 mg that devices give."""
        random = np.random.default_rng(0)
        seconds = np.arange(RECORD_S * self.rate_hz)[:, None] / self.rate_hz
        return [
            np.round(
                swing_g * np.sin(2 * np.pi * 1.3 * seconds + random.uniform(0, 6, 3))
                + random.normal([0.1, -0.6, 0.79], 0.004, (len(seconds), 3)),
                3,
            )
            for swing_g in np.geomspace(0.004, 0.9, _BLOCKS)
        ]

    @cached_property
    def _bodies(self) -> list[bytes]:
        if self.form == "binary":
            steps = [np.rint(block / DEFAULT_SCALE_G).astype("<i2") for block in self.blocks]
            return [ZONE.encode() + block.tobytes() for block in steps]
        fields = {"timezone": ZONE, "rate_hz": self.rate_hz, "unit": "g"}
        messages = [fields | dict(zip("xyz", each.T.tolist(), strict=True)) for each in self.blocks]
        return [json.dumps(message, separators=(",", ":"))[1:].encode() for message in messages]


def hour_so_far(key: bytes, device: int, until: int) -> Keyed:
    """The hour's earlier minutes as counts, so that its window is full enough to be scored."""
    minutes = np.arange(until % 3_600 // 60, dtype=np.float64)[:, None]
    counts = Counts(until - until % 3_600, 60, (minutes * (device % KINDS + 1) % 13) * 211.0)
    return key, encode_chunk(key.decode(), counts, ZONE)


class Underway(Fleet):
    """Turn 0 brings each device up to `start`, and the signal follows."""

    def record(self, device: int, turn: int) -> Keyed | None:
        if turn == 0:
            return hour_so_far(key_of(device), device, self.start)
        return super().record(device, turn - 1)


class EndingEarly(Fleet):
    """In the last turn the first thousand devices close, and the rest send nothing."""

    def record(self, device: int, turn: int) -> Keyed | None:
        if turn < self.turns - 1:
            return super().record(device, turn)
        key = key_of(device)
        return (key, encode_control(key.decode(), "close")) if self.has_results(device) else None

    def has_results(self, device: int) -> bool:
        return device < 1_000


class ComingAndGoing(Fleet):
    """Half of the devices are away at any time. Each visit ends a window.

    A third leave in silence, and the rest close. The last third are forgotten after ten visits,
    and replaced by new ids. One in six sends the start of each hour last, for a correction.
    """

    VISIT_TURNS, VISITS_OF_AN_ID = 9, 10

    def record(self, device: int, turn: int) -> Keyed | None:
        visit, step = divmod(turn - device % 2 * self.VISIT_TURNS, 2 * self.VISIT_TURNS)
        if visit < 0 or step >= self.VISIT_TURNS:
            return None
        successor, own_visit = divmod(visit, self.VISITS_OF_AN_ID)
        key = key_of(device) + (b"-%d" % successor if device % 3 == 2 else b"")
        start = self.start + visit * 7_200
        if device % 6 == 1 and step < self.VISIT_TURNS - 1:
            step = (step + 1) % (self.VISIT_TURNS - 1)
        if step == 0:
            return hour_so_far(key, device, start)
        if step < self.VISIT_TURNS - 1:
            return self.signal(key, device, start, step - 1)
        if device % 3 == 0:
            return None
        is_last = device % 3 == 2 and own_visit == self.VISITS_OF_AN_ID - 1
        return key, encode_control(key.decode(), "forget" if is_last else "close")
