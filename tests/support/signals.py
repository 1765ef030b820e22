"""Made-up signal, and a device's records through the state machine."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from wristflow.features.spec import FeatureSpec
from wristflow.signal.chunks import Counts, Irregular, Regular
from wristflow.windowing.codec import decode_state, encode_state
from wristflow.windowing.machine import Windower

NINE = 1_772_442_000.0  # Monday 2026-03-02T09:00:00Z
FREEDSON = [0, 100, 1952, 5725, 9499]


def counts_spec(epoch_s=60, window_s=3_600, **more):
    params = {"cut_points": FREEDSON}
    return FeatureSpec(
        signal="counts", epoch_s=epoch_s, window_s=window_s, method="scrts", params=params, **more
    )


def raw_spec(rate_hz=20, window_s=10):
    params = {"cut_points": [0, 0.9, 1.1, 1.5, 3]}
    return FeatureSpec(
        signal="raw", rate_hz=rate_hz, window_s=window_s, method="scrts", params=params
    )


def movement(times, seed=0):
    """An arm that swings harder and softer, the same at any rate for the same seed."""
    random = np.random.default_rng(seed)
    phases = random.uniform(0, 6, (2, 3))
    t = np.asarray(times)[:, None]
    swing = 0.5 * np.sin(t / 17 + phases[0, 0]) ** 4 * np.sin(2 * np.pi * 1.3 * t + phases[1])
    return swing + np.array([0.0, -0.6, 0.8])


def even(seconds, rate_hz=30.0, start=NINE, seed=0):
    times = np.arange(round(seconds * rate_hz)) / rate_hz
    return Regular(start, float(rate_hz), movement(times, seed))


def jittery(seconds, rate_hz=25.0, start=NINE, seed=0):
    times = np.arange(round(seconds * rate_hz)) / rate_hz
    times[1:] += np.random.default_rng(seed).uniform(-0.3, 0.3, len(times) - 1) / rate_hz
    return Irregular(start + times, movement(times, seed))


def epochs(magnitudes, epoch_s=60, start=NINE):
    return Counts(start, epoch_s, np.array(magnitudes, dtype=float).reshape(-1, 1))


def cut_at(chunk, rows):
    edges = sorted({0, len(chunk.values), *(row for row in rows if row < len(chunk.values))})
    return [chunk.rows(first, stop) for first, stop in pairwise(edges)]


def records_of(chunk, rows):
    return cut_at(chunk, range(0, len(chunk.values), rows))


@dataclass
class Device:
    """With `restarts`, the state is stored and read back before every record."""

    spec: FeatureSpec
    restarts: bool = False
    settings: dict = field(default_factory=dict)

    def __post_init__(self):
        self.windower = Windower(self.spec, **self.settings)
        self.state = self.windower.start("w1")
        self.finals, self.refusals, self.outcomes = [], [], Counter()

    def send(self, *chunks, timezone=None):
        for chunk in chunks:
            if self.restarts:
                self.state = decode_state(encode_state(self.state), self.windower, self.state.shelf)
            step = self.windower.apply(self.state, chunk, timezone)
            self.finals += step.windows
            self.outcomes[step.outcome] += 1
            if step.refusal:
                self.refusals.append(step.refusal.reason)
        return self

    def close(self):
        self.finals += self.windower.close(self.state)
        return self.finals

    def correct(self):
        self.finals += self.windower.corrections(self.state)
        return self

    def standing(self):
        """After a close, by the subscribers' rule, and without the numbers of corrections."""
        best = {}
        for window in self.close():
            earlier = best.setdefault(window.window_start, window)
            if (window.revision, window.correction) == (earlier.revision, earlier.correction):
                assert window == earlier
            if (window.revision, window.correction) > (earlier.revision, earlier.correction):
                best[window.window_start] = window
        return [best[start].model_copy(update={"correction": 0}) for start in sorted(best)]

    def provisional(self):
        return self.windower.provisional(self.state)

    @property
    def stored_bytes(self):
        return len(encode_state(self.state))
