"""A minute of raw wrist signal that gives a wanted number of counts."""

import numpy as np

from wristflow.arrays import FloatArray

RATE_HZ = 30
MINUTE_ROWS = 60 * RATE_HZ

_SWING_ROWS = 40
"""One swing of the arm: 0.75 Hz, where the counts filter is most sensitive."""

_SWINGS = MINUTE_ROWS // _SWING_ROWS
_SWING = np.sin(2 * np.pi * np.arange(_SWING_ROWS) / _SWING_ROWS)
_RAMP = np.linspace(0, 1, MINUTE_ROWS)[:, np.newaxis]

# A minute of swings on one axis gives 22,700 counts per g, less 690 lost to the dead band.
_COUNTS_PER_G = 22_700
_DEAD_BAND_COUNTS = 690
_BUSY_COUNTS = 6_000
"""Below this a wrist moves for part of the minute, rather than more gently."""

_NOISE_G = 0.004


def postures(counts: FloatArray, random: np.random.Generator) -> FloatArray:
    """The direction of gravity at each minute's edge. It changes only in a minute with movement."""
    flat = np.array([0.0, 0.0, 1.0])
    directions = flat + random.normal(0, 0.5, (len(counts) + 1, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    turns = np.concatenate([[0], np.cumsum(counts > 300)])
    directions[0] = directions[turns[-1]] = flat  # So that one day joins the next.
    return np.asarray(directions[turns])


def minute_of_signal(
    counts: float, before: FloatArray, after: FloatArray, random: np.random.Generator
) -> FloatArray:
    """Rows of x, y, z in g, rounded to 1 mg as a sensor's are."""
    gravity = before + (after - before) * _RAMP
    values = gravity / np.linalg.norm(gravity, axis=1, keepdims=True)
    values += random.uniform(-_NOISE_G, _NOISE_G, values.shape)
    if counts >= 1:
        swings = int(np.clip(round(_SWINGS * counts / _BUSY_COUNTS), 1, _SWINGS))
        direction = random.uniform(0.5, 1, 3)
        per_axis = counts * _SWINGS / swings * direction / np.linalg.norm(direction)
        amplitudes = (per_axis + _DEAD_BAND_COUNTS) / _COUNTS_PER_G
        # Where there is room, the filter gets three swings' time to settle before the next minute.
        first = int(random.integers(max(1, _SWINGS - swings - 2))) * _SWING_ROWS
        motion = np.outer(np.tile(_SWING, swings), amplitudes)
        values[first : first + len(motion)] += motion
    return np.asarray(values.round(3))
