"""How simulated wearers spend a day, and how much they move in each minute of it.

The distributions are those of the ten wearers in Guidolin, Zauner and Spitschan (2025),
doi:10.5281/zenodo.16895188, CC BY 4.0, by diary entry. No model's answer went into them.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from wristflow.arrays import FloatArray

_SHARES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.99)
_NORMAL_SCORES = [NormalDist().inv_cdf(share) for share in (0.07, *_SHARES)]

COUNT_QUANTILES = {
    "asleep": (0, 0, 0, 0, 0, 0, 0, 0, 50, 360, 1040, 3130),
    "home": (0, 0, 90, 330, 720, 1180, 1680, 2380, 2990, 3980, 5570, 7640),
    "vehicle": (50, 400, 950, 1400, 1730, 2240, 3150, 4670, 5640, 6410, 7430, 9160),
    "on foot": (0, 190, 960, 1710, 2520, 4440, 5920, 6960, 7210, 7660, 8530, 10360),
    "desk": (10, 190, 420, 700, 980, 1300, 1630, 2190, 2820, 4010, 5910, 7980),
    "outdoors": (110, 510, 1130, 1620, 2020, 2580, 3730, 5110, 5910, 6600, 7370, 9110),
    "band off": (0,) * len(_SHARES),
}
"""Vector-magnitude counts per minute, at each of `_SHARES`."""

Plan = tuple[tuple[float, str], ...]
"""The local hour at which each activity starts. The day itself starts asleep."""


@dataclass(frozen=True, slots=True)
class Routine:
    name: str
    story: str
    working_day: Plan


DAY_OFF: Plan = ((8.5, "home"), (11, "on foot"), (12, "outdoors"), (17, "home"), (23.5, "asleep"))

# fmt: off
ROUTINES = (
    Routine("desk", "desk 9-17", (
        (7, "home"), (8, "on foot"), (9, "desk"), (17, "on foot"), (18, "home"), (23, "asleep"),
    )),
    Routine("early", "desk 8-14", (
        (6, "home"), (7, "vehicle"), (8, "desk"), (14, "on foot"), (15, "outdoors"), (18, "home"),
        (22, "asleep"),
    )),
    Routine("lunch", "desk 9-12, 14-18", (
        (7.5, "home"), (8.5, "vehicle"), (9, "desk"), (12, "on foot"), (14, "desk"),
        (18, "vehicle"), (19, "home"), (23.5, "asleep"),
    )),
    Routine("walker", "on foot 8-17", (
        (6.5, "home"), (7.5, "vehicle"), (8, "on foot"), (17, "vehicle"), (18, "home"),
        (22.5, "asleep"),
    )),
    Routine("band-off", "desk 9-13, band off", (
        (7, "home"), (8, "vehicle"), (9, "desk"), (13, "band off"), (18, "home"), (23, "asleep"),
    )),
)
# fmt: on


def minute_counts(plan: Plan, minutes: int, random: np.random.Generator) -> FloatArray:
    """Counts for each minute from midnight."""
    # Busy minutes come in spells. These weights give the real rank correlation at a desk:
    # 0.7 after a minute, 0.4 after five and 0.15 after twenty. A sleeper only turns over.
    slow, quick = _wandering(0.95, minutes, random), _wandering(0.7, minutes, random)
    jolts = random.standard_normal(minutes)
    awake = np.sqrt(0.45) * slow + np.sqrt(0.36) * quick + np.sqrt(0.19) * jolts
    asleep = np.sqrt(0.5) * (quick + jolts)
    counts = np.zeros(minutes)
    for hour, activity in ((0, "asleep"), *plan):
        first = round(hour * 60)
        scores = (asleep if activity == "asleep" else awake)[first:]
        counts[first:] = np.interp(scores, _NORMAL_SCORES, (0, *COUNT_QUANTILES[activity]))
    return counts


def _wandering(memory: float, steps: int, random: np.random.Generator) -> FloatArray:
    """A standard normal series in which each value keeps `memory` of the one before."""
    series = random.standard_normal(steps)
    fresh = (1 - memory**2) ** 0.5
    for step in range(1, steps):
        series[step] = memory * series[step - 1] + fresh * series[step]
    return series
