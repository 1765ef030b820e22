"""How far a device's data has surely come. One packet with a wrong date must not decide that."""

import math

import msgspec

CONFIRMING_S = 1_800.0
"""This much data must lie at or after a time before it counts as the device's newest."""

_PAUSE_S = 60.0
"""A shorter pause counts as data, and so does a shorter stretch as half of it."""


class Horizon(msgspec.Struct, array_like=True, gc=False):
    stretches: tuple[tuple[float, float], ...] = ()
    """The newest half hour of data, newest first."""
    newest: float = -math.inf

    def note(self, start: float, end: float) -> None:
        """The device has data from `start` to `end`."""
        if end <= self.newest:
            return
        apart = []
        for other in self.stretches:
            if other[0] - _PAUSE_S <= end and start <= other[1] + _PAUSE_S:
                start, end = min(start, other[0]), max(end, other[1])
            else:
                apart.append(other)
        stretches, total_s = sorted([*apart, (start, end)], reverse=True), 0.0
        for count, (first, last) in enumerate(stretches, 1):
            total_s += max(last - first, _PAUSE_S / 2)
            if total_s >= CONFIRMING_S:
                stretches, self.newest = stretches[:count], max(self.newest, last)
                break
        self.stretches = tuple(stretches)
