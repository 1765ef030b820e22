"""Sends a fleet's records open loop: each is due when it is due, however the service copes."""

import asyncio
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass, field

from loadtest.fleet import RECORD_S, Fleet, Keyed

_EVERY_S = 0.02
_MOST_AT_ONCE = 1_000


@dataclass
class Schedule:
    """Within a turn the devices take their places evenly, or in `lockstep` all at once."""

    fleet: Fleet
    turns: range
    lockstep: bool = False
    turn_s: float = RECORD_S
    began_s: float = field(default_factory=lambda: time.monotonic() + 1)
    due: int = 0
    """The records that have come due so far."""

    def due_at(self, device: int, turn: int) -> float:
        place = 0 if self.lockstep else device / self.fleet.devices
        return self.began_s + (turn - self.turns.start + place) * self.turn_s

    async def batches(self, every_s: float = _EVERY_S) -> AsyncIterator[list[Keyed]]:
        fleet = self.fleet
        for turn in self.turns:
            device = 0
            while device < fleet.devices:
                now, records = time.monotonic(), []
                while device < fleet.devices and self.due_at(device, turn) <= now:
                    if record := fleet.record(device, turn):
                        records.append(record)
                    device += 1
                self.due += len(records)
                for first in range(0, len(records), _MOST_AT_ONCE):
                    yield records[first : first + _MOST_AT_ONCE]
                await asyncio.sleep(now + every_s - time.monotonic())
