"""Refuses raw signal that is too slow to give counts."""

import msgspec
import numpy as np

from wristflow.errors import Reason, Refusal
from wristflow.signal.chunks import MIN_RATE_HZ, Chunk, Irregular, Regular

_SLOW_STEP_S = 1.2 / MIN_RATE_HZ
"""With room for the jitter of a device that samples at just the lowest rate."""

_SLOW_STREAK = 10


class Pace(msgspec.Struct, array_like=True, gc=False):
    """How a device's last small records followed each other: one alone shows no rate."""

    last_time: float = 0.0
    slow_steps: int = 0

    def check(self, chunk: Chunk) -> None:
        if isinstance(chunk, Regular):
            if chunk.rate_hz < MIN_RATE_HZ:
                raise _too_low(f"rate_hz is {chunk.rate_hz:g}")
        elif isinstance(chunk, Irregular):
            self._check_times(chunk)

    def _check_times(self, chunk: Irregular) -> None:
        is_slow = chunk.start - self.last_time > _SLOW_STEP_S
        self.last_time = chunk.end
        if len(chunk.times) > 1:
            steps = np.diff(chunk.times)
            steps = steps[steps > 0]
            slow = np.count_nonzero(steps > _SLOW_STEP_S)
            if slow >= 2 and 2 * slow > len(steps) and steps.mean() > _SLOW_STEP_S:
                raise _too_low(f"the samples' times lie {np.median(steps):.3g} s apart")
            is_slow = is_slow and slow == len(steps)
        self.slow_steps = min(self.slow_steps + 1, _SLOW_STREAK) if is_slow else 0
        if self.slow_steps == _SLOW_STREAK:
            raise _too_low(f"{_SLOW_STREAK} samples in a row came over {_SLOW_STEP_S:g} s apart")


def _too_low(finding: str) -> Refusal:
    return Refusal(
        Reason.RATE_TOO_LOW,
        f"{finding}; counts need {MIN_RATE_HZ:g} Hz or more, so sample faster or send counts",
    )


def check_rate(chunk: Chunk) -> None:
    """Samples with a time each are never refused: one alone shows no rate."""
    if isinstance(chunk, Regular) and chunk.rate_hz < MIN_RATE_HZ:
        raise Refusal(
            Reason.RATE_TOO_LOW,
            f"rate_hz is {chunk.rate_hz:g}; counts need {MIN_RATE_HZ:g} Hz or more, so sample "
            "faster or send counts",
        )
