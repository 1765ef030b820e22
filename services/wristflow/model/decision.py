"""From probabilities to a label. The scorer and every score use this one rule."""

import numpy as np

from wristflow.arrays import FloatArray, IntArray

DECIMALS = 6
"""Probabilities are published with so many."""


def decide(probabilities: FloatArray, threshold: float | None) -> IntArray:
    """The index of each row's class, from the probabilities as they are published."""
    published = probabilities.round(DECIMALS)
    if threshold is None:
        return np.asarray(published.argmax(axis=1), dtype=np.int64)
    return (published[:, 0] < threshold).astype(np.int64)
