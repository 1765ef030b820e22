"""The unit of raw samples, told by gravity: a sensor at rest feels 1 g."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError
from wristflow.recordings.options import g_per
from wristflow.recordings.tabular.columns import Evidence
from wristflow.signal.chunks import G_PER_UNIT

_AVERAGED_S = 2.0
_GLANCE_STEP, _GLANCE_ROWS = 37, 10
GRAVITY_REMOVED = (
    "gravity has been removed from this signal; counts are close to the usual ones while the "
    "wrist keeps its tilt and too low when it turns, and models of raw signal will be misled; "
    "export the total acceleration if you can"
)


@dataclass(frozen=True, slots=True)
class _Gravity:
    """How large gravity is in the file's own numbers."""

    steady: float
    """The length of the average. Turning the wrist lowers it."""
    felt: float
    """The usual length of a sample. Brisk movement raises it."""
    closest: float
    """The best single estimate: from rest, if the device ever rests."""
    at_rest: bool
    is_brisk: bool

    @classmethod
    def of(cls, values: FloatArray, rate_hz: float) -> "_Gravity":
        def blocks(seconds: float) -> FloatArray:
            span = max(min(round(seconds * rate_hz), len(values)), 1)
            return values[: len(values) // span * span].reshape(-1, span, 3)

        short = blocks(_AVERAGED_S)
        lengths = np.linalg.norm(short.mean(axis=1), axis=1)
        swings = np.linalg.norm(short.std(axis=1), axis=1)
        still = lengths[swings < 0.03 * lengths]
        at_rest = len(still) >= 3
        closest = still if at_rest else np.linalg.norm(blocks(10).mean(axis=1), axis=1)
        steady, felt = np.median(lengths), np.median(np.linalg.norm(values, axis=1))
        brisk = np.median(swings) > 0.4 * steady
        return cls(float(steady), float(felt), float(np.median(closest)), at_rest, bool(brisk))

    def in_g(self, unit: str) -> float:
        """Of the sizes that gravity may have if this is the unit, the nearest to 1 g."""
        scale = g_per(unit) or 1
        if self.at_rest:
            return self.closest * scale
        low, high = sorted((self.steady * scale, self.felt * scale))
        # An arm that swings in circles adds a pull of its own.
        return 1.0 if self.is_brisk and 1 < low <= 1.7 else min(max(low, 1.0), high)


def choose_unit(
    values: FloatArray,
    rate_hz: float,
    given: str | None,
    stated: str | None,
    evidence: Evidence,
    note: Callable[[str], None],
) -> str:
    """From samples that are not all zero, the user's --unit, and the unit that the file names."""
    known = given or stated
    if not len(values):
        if not known and evidence == "none":
            raise WristflowError("its values are all zero; pass --columns if they are acceleration")
        return known or "g"
    gravity = _Gravity.of(values, rate_hz)
    whole = bool((values == np.rint(values)).all())
    size = f"gravity measures {gravity.closest if gravity.at_rest else gravity.steady:.4g} in it"
    if known and 0.7 <= gravity.in_g(known) <= 1.35 and not _lacks_gravity(gravity, known, True):
        unit = known
    elif _lacks_gravity(gravity, known, evidence == "names"):
        return _without_gravity(values, known, evidence, whole, note)
    elif given:
        note(f"{size}, which does not look like {given}; going by --unit")
        return given
    elif measured := _by_gravity(gravity, values, whole, strict=evidence == "none"):
        unit = measured
        if stated:
            note(f"it says its unit is {stated}, but {size}; read as {unit}, or pass --unit")
        elif unit.startswith("1/"):
            note(f"{size}, so its whole numbers are read as steps of {unit}; or pass --unit")
        elif unit == "mg" and whole and gravity.closest > 975:
            note(f"{size}, so it is read as mg; for steps of 1/1024 g, pass --unit 1/1024g")
    else:
        columns = ", or --columns if others are the axes" if evidence in ("order", "none") else ""
        raise WristflowError(
            f"{size}, which is not 1 g in g, mg or m/s2; if these are a sensor's steps with no "
            f"offset, pass --unit, such as 1/{max(round(gravity.steady), 1)}g{columns}"
        )
    if abs(gravity.in_g(unit) - 1) > 0.08:
        note(
            f"gravity measures {gravity.in_g(unit):.2g} g, so counts will be off by as much; "
            "check the unit, or pass --calibrate"
        )
    return unit


def changes_unit(values: FloatArray) -> bool:
    """Whether a stretch of samples, now in g, feels a gravity that no wrist does for so long."""
    glance = values[::_GLANCE_STEP]
    stretches = glance[: len(glance) // _GLANCE_ROWS * _GLANCE_ROWS].reshape(-1, _GLANCE_ROWS, 3)
    sizes = np.linalg.norm(stretches, axis=2)
    # In m/s2 after g, or in g after m/s2. A docked device gives zeros.
    return bool(((sizes > 5).all(axis=1) | ((sizes > 0.03) & (sizes < 0.2)).all(axis=1)).any())


def _lacks_gravity(gravity: _Gravity, known: str | None, is_named: bool) -> bool:
    # In a sprint the swings dwarf gravity, but it is still there in the average.
    if any(0.9 <= gravity.steady * g <= 1.1 for g in G_PER_UNIT.values()):
        return False
    if known and gravity.steady * (g_per(known) or 1) >= 0.5:
        return False
    # What is left at rest is the sensor's bias. A magnetometer in gauss shows more than that.
    bias = min(0.7, 0.25 / (g_per(known) or 1)) if known else 0.4 if is_named else 0.15
    return gravity.steady < 0.35 * gravity.felt or gravity.felt < bias or gravity.steady < 0.15


def _without_gravity(
    values: FloatArray,
    known: str | None,
    evidence: Evidence,
    whole: bool,
    note: Callable[[str], None],
) -> str:
    if known:
        note(GRAVITY_REMOVED)
        return known
    peak = float(np.quantile(np.linalg.norm(values, axis=1), 0.99))
    unit = "g" if peak < 4 else "m/s2" if peak < 60 else "mg"
    if evidence == "none" or (evidence != "names" and unit == "mg" and not whole):
        raise WristflowError(
            "it holds no gravity, and nothing in it says that it is acceleration and not a "
            "gyroscope's signal; if it is, pass --unit"
        )
    note(GRAVITY_REMOVED)
    doubt = "" if evidence == "names" else ", and a gyroscope's signal would look the same"
    note(f"without gravity the unit cannot be measured{doubt}; {unit} is assumed, or pass --unit")
    return unit


def _by_gravity(gravity: _Gravity, values: FloatArray, whole: bool, strict: bool) -> str | None:
    """`strict` where gravity is the only sign that this is acceleration at all."""
    for unit in ("g", "m/s2"):
        if abs(gravity.in_g(unit) - 1) <= (0.1 if strict else 0.3):
            return unit
    steps = 2 ** round(np.log2(max(gravity.closest if gravity.at_rest else gravity.felt, 1)))
    unit = f"1/{steps}g"
    if not whole or steps < 32 or (steps == 1024 and not 1012 <= gravity.closest < 1120):
        unit = "mg"
    # A converter's raw readings lie round its mid-point, so none is ever negative.
    has_offset = bool((values > 0.1 * gravity.felt).all())
    tolerance = 0.02 if has_offset else 0.1 if strict or unit != "mg" else 0.22
    return unit if abs(gravity.in_g(unit) - 1) <= tolerance else None
