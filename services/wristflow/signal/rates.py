"""Refuses raw signal whose stated rate is too low to give counts."""

from wristflow.errors import Reason, Refusal
from wristflow.signal.chunks import MIN_RATE_HZ, Chunk, Regular


def check_rate(chunk: Chunk) -> None:
    """Samples with a time each are never refused: one alone shows no rate."""
    if isinstance(chunk, Regular) and chunk.rate_hz < MIN_RATE_HZ:
        raise Refusal(
            Reason.RATE_TOO_LOW,
            f"rate_hz is {chunk.rate_hz:g}; counts need {MIN_RATE_HZ:g} Hz or more, so sample "
            "faster or send counts",
        )
