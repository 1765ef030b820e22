"""Where SCRTS states begin and end: published presets, k-means, or the user's own."""

import math
from itertools import pairwise

import numpy as np
from sklearn.cluster import KMeans

from wristflow.arrays import FloatArray

PRESETS: dict[str, tuple[float, ...]] = {
    "freedson": (100, 1952, 5725, 9499),  # Freedson Adult 1998
    "freedson-vm3": (2690, 6167, 9643),  # Freedson VM3 2011
    "troiano": (100, 2020, 5999),  # Troiano 2008
    "trost-toddler": (196, 1673),  # Trost Toddler 2011
}
"""The lowest count per minute of each state but the first."""

KMEANS = "kmeans"
MAX_STATES = 32
_MOST_KMEANS_VALUES = 100_000


def parse_cut_points(text: str) -> tuple[float, ...] | None:
    """The inner cut points that `text` names, or None for k-means. Raises ValueError."""
    name = text.strip().lower().replace("_", "-")
    if name.replace("-", "") == KMEANS:
        return None
    if name in PRESETS:
        return PRESETS[name]
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(
            f"give {', '.join(PRESETS)}, {KMEANS}, or numbers such as 100,1952,5725"
        ) from None
    inner = tuple(numbers[1:] if numbers[0] == 0 else numbers)
    rising = all(low < high for low, high in pairwise((0, *inner, math.inf)))
    if not rising or not 0 < len(inner) < MAX_STATES:
        raise ValueError(f"give 1 to {MAX_STATES - 1} numbers above 0, in rising order")
    return inner


def by_kmeans(magnitudes: FloatArray, states: int, seed: int) -> tuple[float, ...]:
    """Inner cut points midway between the centres. Few distinct values give fewer states."""
    if len(magnitudes) > _MOST_KMEANS_VALUES:
        magnitudes = np.random.default_rng(seed).choice(magnitudes, _MOST_KMEANS_VALUES)
    values, repeats = np.unique(magnitudes, return_counts=True)
    if len(values) == 1:
        return (float(values[0]) + 1,)
    clusters = KMeans(min(states, len(values)), n_init=4, random_state=seed)
    centres = np.sort(clusters.fit(values[:, None], sample_weight=repeats).cluster_centers_[:, 0])
    # Six digits: the last bits of a centre vary with the machine, and are in the fingerprint.
    return tuple(sorted({float(f"{(low + high) / 2:.6g}") for low, high in pairwise(centres)}))


def with_outer_edges(inner: tuple[float, ...], least: float, most: float) -> list[float]:
    """All n + 1 edges. An outer state that training never reached still gets a width."""
    spare = inner[-1] - inner[-2] if len(inner) > 1 else abs(inner[0]) or 1.0
    first = least if least < inner[0] else inner[0] - spare
    last = most if most > inner[-1] else inner[-1] + spare
    return [float(edge) for edge in (first, *inner, last)]
