"""One transformer for each feature method."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import check_random_state, check_scalar

from wristflow.arrays import FloatArray
from wristflow.features.histogram import Histogram, training_ranges
from wristflow.features.protocol import Method, Shape
from wristflow.features.sax import WORD_LENGTH, Sax
from wristflow.features.scrts import MAX_STATES, ScrtsMethod
from wristflow.features.swem import Swem, in_tenths
from wristflow.features.timedomain import Subset, TimeDomain
from wristflow.sklearn.base import WindowTransformer
from wristflow.training.cut_points import by_kmeans, with_outer_edges


class ScrtsFeatures(WindowTransformer):
    """State probabilities, transitions and weights of the magnitude over all channels.

    Parameters
    ----------
    states : how many states k-means finds in the training magnitudes.
    cut_points : all n + 1 edges of n states, in place of k-means.
    random_state : seeds k-means.

    Attributes
    ----------
    cut_points_ : the edges in use. Magnitudes beyond them join the outer states.
    """

    def __init__(
        self, states: int = 8, *, cut_points: Sequence[float] | None = None, random_state: Any = 0
    ) -> None:
        self.states = states
        self.cut_points = cut_points
        self.random_state = random_state

    def _method(self, windows: FloatArray, shape: Shape) -> Method:
        if self.cut_points is not None:
            edges = np.asarray(self.cut_points).tolist()
        else:
            check_scalar(self.states, "states", Integral, min_val=2, max_val=MAX_STATES)
            magnitudes = np.linalg.norm(windows, axis=2)
            magnitudes = magnitudes[~np.isnan(magnitudes)]
            seed = int(check_random_state(self.random_state).randint(2**31 - 1))
            inner = by_kmeans(magnitudes, self.states, seed)
            edges = with_outer_edges(inner, magnitudes.min(), magnitudes.max())
        method = ScrtsMethod({"cut_points": edges}, shape)
        self.cut_points_ = np.array(method.cut_points)
        return method


class HistogramFeatures(WindowTransformer):
    """Histograms of each channel's derivatives and of its deltas from the mean, and summaries.

    Parameters
    ----------
    bins : a number of bins, or up to four such numbers. They span the training values.
    rate_hz : steps a second, which makes the derivatives per second.
    """

    def __init__(self, bins: int | Sequence[int] = 30, *, rate_hz: float = 1.0) -> None:
        self.bins = bins
        self.rate_hz = rate_hz

    def _method(self, windows: FloatArray, shape: Shape) -> Method:
        ranges = training_ranges(windows, shape.step_s)
        return Histogram({"bins": np.atleast_1d(self.bins).tolist(), "ranges": ranges}, shape)


class SaxFeatures(WindowTransformer):
    """Each channel's 8×8 map of three-letter words, row by row, as shares of its words.

    Parameters
    ----------
    parts : how many equal parts a window is averaged into. By default, one for each step.
    """

    def __init__(self, parts: int | None = None) -> None:
        self.parts = parts

    def _method(self, windows: FloatArray, shape: Shape) -> Method:
        parts = max(shape.steps, WORD_LENGTH) if self.parts is None else self.parts
        return Sax({"parts": parts}, shape)


class TimeDomainFeatures(WindowTransformer):
    """Eighteen statistics of each channel, and the correlation of each pair of channels.

    Parameters
    ----------
    subset : "full", "staudenmayer" (percentiles and autocorrelation), or "no_variation"
        (all but the coefficient of variation, which is noise for series of mean zero).
    magnitude : describe the norm over the channels too, as a further channel.
    rhythm : add thirteen measures of each channel's pace and regularity. They need `rate_hz`.
    rate_hz : steps a second.
    """

    def __init__(
        self,
        subset: Subset = "full",
        *,
        magnitude: bool = False,
        rhythm: bool = False,
        rate_hz: float = 1.0,
    ) -> None:
        self.subset = subset
        self.magnitude = magnitude
        self.rhythm = rhythm
        self.rate_hz = rate_hz

    def _method(self, windows: FloatArray, shape: Shape) -> Method:
        if self.rhythm and self.rate_hz < 5:
            raise ValueError("rhythm needs the signal's rate_hz, which must be 5 or more")
        params = {"subset": self.subset, "magnitude": self.magnitude, "rhythm": self.rhythm}
        return TimeDomain(params, shape)


class SubwindowFeatures(WindowTransformer):
    """SWEM's inputs: time-domain features of sliding subwindows of several lengths.

    Parameters
    ----------
    lengths : of the subwindows, in steps. By default, each tenth of the window up to the whole.
    stride : steps from one subwindow to the next. By default, a tenth of the window.
    subset : as for `TimeDomainFeatures`.
    """

    def __init__(
        self,
        lengths: Sequence[int] | None = None,
        *,
        stride: int | None = None,
        subset: Subset = "full",
    ) -> None:
        self.lengths = lengths
        self.stride = stride
        self.subset = subset

    def _method(self, windows: FloatArray, shape: Shape) -> Method:
        given = {name: value for name, value in self.get_params().items() if value is not None}
        return Swem(in_tenths(shape.steps) | given, shape)
