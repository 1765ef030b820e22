"""Gravity calibration: a sensor at rest should measure 1 g however it lies.

The method is that of van Hees et al. (2014), doi:10.1152/japplphysiol.00421.2014, without
its term for temperature.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.recordings.time.order import row_times
from wristflow.signal.chunks import Chunk, Counts

PERIOD_S = 10
STILL_SD_G = 0.013
LARGE_ERROR_G = 0.04
_FITTED_ERROR_G = 0.01
_LEAST_TILT_G = 0.3
_GLANCE_AFTER_ROWS, _GLANCE_ROWS = 2_000_000, 2_500


class StillPeriods:
    """Collects the mean of each 10 s in which no axis moved.

    With `glance`, it looks only at the start of each chunk once it has seen hours of signal.
    """

    def __init__(self, glance: bool = False) -> None:
        self._glance, self._rows = glance, 0
        self._means = [np.empty((0, 3))]
        self._times, self._values = np.empty(0), np.empty((0, 3))

    def add(self, chunk: Chunk) -> None:
        if isinstance(chunk, Counts):
            return
        if self._glance and self._rows > _GLANCE_AFTER_ROWS:
            chunk = chunk.rows(0, _GLANCE_ROWS)
        self._rows += len(chunk.values)
        times = np.concatenate([self._times, row_times(chunk)])
        values = np.concatenate([self._values, chunk.values])
        firsts = np.r_[0, np.flatnonzero(np.diff((times + 1e-4) // PERIOD_S)) + 1]
        last = firsts[-1]
        self._times, self._values = times[last:], values[last:]
        if last:
            self._means.append(_still(times[:last], values[:last], firsts[:-1]))

    def means(self) -> FloatArray:
        means = self._means
        if len(self._times):
            means = [*means, _still(self._times, self._values, np.zeros(1, int))]
        return np.concatenate(means)

    def note(self) -> str | None:
        """What a user who did not calibrate should know."""
        means = self.means()
        if len(means) < 3 or error_g(means) <= LARGE_ERROR_G:
            return None
        return (
            f"gravity measures {np.median(np.linalg.norm(means, axis=1)):.2f} g at rest, and is "
            f"off by {error_g(means) * 1000:.0f} mg on average; pass --calibrate to correct it"
        )


def _still(times: FloatArray, values: FloatArray, firsts: np.typing.NDArray[np.intp]) -> FloatArray:
    sizes = np.diff(np.r_[firsts, len(times)])
    means = np.add.reduceat(values, firsts) / sizes[:, None]
    variances = np.add.reduceat(values * values, firsts) / sizes[:, None] - means * means
    whole = (times[firsts + sizes - 1] - times[firsts] >= PERIOD_S / 2) & (sizes >= 10)
    # A docked ActiGraph gives zeros, and so does a phone that removes gravity.
    feels_gravity = np.linalg.norm(means, axis=1) > 0.3
    return np.asarray(means[whole & feels_gravity & (variances < STILL_SD_G**2).all(axis=1)])


def error_g(means: FloatArray) -> float:
    return float(np.abs(np.linalg.norm(means, axis=1) - 1).mean())


@dataclass(frozen=True, slots=True)
class Calibration:
    """Calibrated = gain × stored + offset, on each axis."""

    still_periods: int
    error_before_g: float | None
    error_after_g: float | None = None
    gain: tuple[float, ...] = (1.0, 1.0, 1.0)
    offset_g: tuple[float, ...] = (0.0, 0.0, 0.0)
    failure: str | None = None
    """Why the samples stay as they are."""

    def apply(self, chunk: Chunk) -> Chunk:
        if self.failure or isinstance(chunk, Counts):
            return chunk
        return replace(chunk, values=chunk.values * self.gain + self.offset_g)

    def __str__(self) -> str:
        before = f"{(self.error_before_g or 0) * 1000:.1f} mg"
        if self.failure:
            stays = f"; the error stays at {before}" if self.still_periods else ""
            return f"not calibrated: {self.failure}{stays}"
        return (
            f"calibrated on {self.still_periods:,} still periods: the error was {before} before, "
            f"and is {(self.error_after_g or 0) * 1000:.1f} mg after "
            f"(gain {', '.join(f'{gain:.4f}' for gain in self.gain)}; "
            f"offset {', '.join(f'{offset:+.4f}' for offset in self.offset_g)} g)"
        )


def calibrate_gravity(chunks: Iterable[Chunk]) -> Calibration:
    still = StillPeriods()
    for chunk in chunks:
        still.add(chunk)
    return fit_calibration(still.means())


def fit_calibration(means: FloatArray) -> Calibration:
    """Moves the still periods' means onto the unit sphere, if they surround its centre."""
    unfitted = Calibration(len(means), error_g(means) if len(means) else None)
    means = means[(np.abs(means) < 2).all(axis=1)]
    # A device that sleeps repeats one sample for hours, which must not outweigh the rest.
    points = np.unique(means, axis=0)
    if not _surround_the_centre(points):
        return replace(
            unfitted,
            failure="it lies still in too few orientations (each axis must point both up and "
            "down, as it does in a day or two of wear)",
        )
    gain, offset, weights, last = np.ones(3), np.zeros(3), np.ones(len(points)), np.inf
    for _ in range(1_000):
        moved = points * gain + offset
        lengths = np.linalg.norm(moved, axis=1)
        nearest = moved / lengths[:, None]
        # One weighted straight line for each axis, from the points to their places on the sphere.
        share = weights / weights.sum()
        centred = points - share @ points
        gain = share @ (centred * nearest) / (share @ centred**2)
        offset = share @ nearest - gain * (share @ points)
        residual = float(share @ (lengths - 1) ** 2)
        if abs(last - residual) < 1e-13:
            break
        weights, last = 1 / np.maximum(np.abs(lengths - 1), 0.01), residual
    after = error_g(means * gain + offset)
    if not after < _FITTED_ERROR_G:
        failure = f"no gain and offset bring the error under {_FITTED_ERROR_G * 1000:g} mg"
        return replace(unfitted, failure=failure)
    if after > error_g(means):
        gain, offset, after = np.ones(3), np.zeros(3), error_g(means)
    return replace(
        unfitted, error_after_g=after, gain=tuple(gain.tolist()), offset_g=tuple(offset.tolist())
    )


def _surround_the_centre(points: FloatArray) -> bool:
    if not ((points > _LEAST_TILT_G).any(axis=0) & (points < -_LEAST_TILT_G).any(axis=0)).all():
        return False
    # Two opposite corners would pass that test, and leave four of the six unknowns open.
    distinct = np.unique(points.round(1), axis=0)
    distinct = distinct / np.linalg.norm(distinct, axis=1, keepdims=True)
    spread = np.linalg.svd(np.hstack([distinct, distinct**2]), compute_uv=False)
    return len(spread) == 6 and bool(spread[-1] > 0.2)
