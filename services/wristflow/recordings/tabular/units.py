"""The unit of raw samples, told by gravity: on average a sensor feels 1 g."""

from collections.abc import Callable

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError
from wristflow.recordings.options import g_per
from wristflow.signal.chunks import G_PER_UNIT

_AVERAGED_S = 2.0
_GRAVITY_REMOVED = (
    "gravity has been removed from this signal; counts are close to the usual ones while the "
    "wrist keeps its tilt and too low when it turns, and models of raw signal will be misled; "
    "export the total acceleration if you can"
)


def choose_unit(
    values: FloatArray,
    rate_hz: float,
    given: str | None,
    stated: str | None,
    note: Callable[[str], None],
) -> str:
    """From samples that are not all zero, the user's --unit, and the unit that the file names."""
    if not len(values):
        return given or stated or "g"
    span = max(min(round(_AVERAGED_S * rate_hz), len(values)), 1)
    blocks = values[: len(values) // span * span].reshape(-1, span, 3)
    steady = float(np.median(np.linalg.norm(blocks.mean(axis=1), axis=1)))
    magnitudes = np.linalg.norm(values, axis=1)
    felt = float(np.median(magnitudes))
    known = given or stated
    if known and 0.5 <= steady * (g_per(known) or 1) <= 2.5:
        return known

    # In a sprint the swings dwarf gravity, but it is still there in the average.
    exact = next((unit for unit, g in G_PER_UNIT.items() if 0.9 <= steady * g <= 1.1), None)
    weak = felt < 0.4 or (known is not None and felt < 0.7)
    if exact is None and (steady < 0.35 * felt or weak):
        note(_GRAVITY_REMOVED)
        if known:
            return known
        peak = float(np.quantile(magnitudes, 0.99))
        unit = "g" if peak < 4 else "m/s2" if peak < 60 else "mg"
        note(f"without gravity the unit cannot be measured; {unit} is assumed, or pass --unit")
        return unit

    measured = exact or _by_gravity(steady, felt, whole=bool((values == np.rint(values)).all()))
    size = f"gravity measures {steady:.4g} in it"
    if given:
        note(f"{size}, which does not look like {given}; going by --unit")
        return given
    if measured is None:
        raise WristflowError(
            f"{size}, which fits none of g, mg and m/s2; "
            f"pass --unit, such as 1/{max(round(steady), 1)}g"
        )
    if stated:
        note(f"it says its unit is {stated}, but {size}; read as {measured}, or pass --unit")
    elif measured.startswith("1/"):
        note(f"{size}, so its whole numbers are read as steps of {measured}; or pass --unit")
    return measured


def _by_gravity(steady: float, felt: float, whole: bool) -> str | None:
    for unit in ("g", "m/s2", "mg"):
        # Brisk movement raises the magnitude, and turning the wrist lowers the average.
        scale = g_per(unit) or 1
        if felt * scale >= 0.7 and steady * scale <= 1.7:
            return unit
    steps = 2 ** round(np.log2(felt))
    return f"1/{steps}g" if whole and steps >= 32 and abs(felt / steps - 1) < 0.1 else None
