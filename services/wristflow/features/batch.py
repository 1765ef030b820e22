"""Any method's features for windows that are already cut."""

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.features.protocol import Method


def features_of(method: Method, windows: FloatArray) -> FloatArray:
    """A row for each of (windows, steps, channels), fed as a stream would. NaN steps are gaps."""
    features = np.empty((len(windows), len(method.columns)))
    for row, window in zip(features, np.ascontiguousarray(windows), strict=True):
        state = method.start()
        present = ~np.isnan(window[:, 0])
        edges = np.flatnonzero(np.diff(present, prepend=False, append=False))
        for first, stop in edges.reshape(-1, 2).tolist():
            method.update(state, first, window[first:stop])
        row[:] = method.finish(state)
    return features
