"""Histogram features: an RBF SVM for each number of bins, and a second level over them.

Zdravevski, Lameski, Mingov, Kulakov and Gjorgjevikj (2015), Robust histogram-based feature
engineering of time series data.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from wristflow.arrays import FloatArray, IntArray
from wristflow.features.buffered import check_fits_buffer
from wristflow.features.histogram import Bins, Histogram, training_ranges
from wristflow.features.protocol import Shape
from wristflow.features.spec import Signal
from wristflow.training.classifiers.choices import CLASSIFIERS, Choice
from wristflow.training.classifiers.columns import Fit, Selected
from wristflow.training.classifiers.levels import Stack, WithPrediction
from wristflow.training.classifiers.linear import tuned_linear
from wristflow.training.classifiers.scaling import Projected, Tamed
from wristflow.training.classifiers.svm import grid_search, rbf_svm
from wristflow.training.classifiers.tuning import Folds
from wristflow.training.recipe import Classifier, Examples, Options, Recipe

_LEAST_VARIANCE = 0.05


class HistogramOptions(Options):
    bins: Bins = Field(default_factory=lambda: [30, 50])
    """One model for each number of bins. Over two or more there is a second level."""
    pca: float | None = Field(default=None, gt=0, lt=1)
    """Keep only the principal components that hold this share of the variance."""
    classifier: Choice = "svm"

    @field_validator("bins", mode="before")
    @classmethod
    def _listed(cls, given: object) -> object:
        return given if isinstance(given, list | tuple) else str(given).split(",")


class HistogramRecipe(Recipe[HistogramOptions]):
    method = "histogram"
    options_type = HistogramOptions

    def __init__(self, options: Mapping[str, Any], shape: Shape, signal: Signal) -> None:
        super().__init__(options, shape, signal)
        check_fits_buffer(shape)

    def params(self, windows: FloatArray, seed: int) -> dict[str, Any]:
        ranges = training_ranges(windows, self.shape.step_s)
        return {"bins": sorted(set(self.options.bins)), "ranges": ranges}

    def fit(self, examples: Examples, seed: int) -> Classifier:
        assert isinstance(examples.method, Histogram)
        contexts = range(len(examples.method.columns), examples.features.shape[1])
        fits = [
            self._first_level(examples, np.array([*columns, *contexts]), seed)
            for columns in examples.method.columns_by_bins.values()
        ]
        if len(fits) == 1:
            return fits[0](examples)

        folds = Folds(examples)

        def member(fit: Fit) -> tuple[Classifier, FloatArray]:
            classes = len(examples.classes)
            return WithPrediction(fit(examples), classes), folds.answers(
                examples, lambda part: WithPrediction(fit(part), classes).probabilities
            )

        members, answers = zip(*map(member, fits), strict=True)
        second = replace(examples.rows(folds.held), features=np.hstack(answers), columns=())
        return Stack(members, tuned_linear(second, seed, "linear-svm"))

    def _first_level(self, examples: Examples, columns: IntArray, seed: int) -> Fit:
        """How to fit one number of bins. The first fit searches the grid for all the rest."""
        varied = columns[examples.features[:, columns].var(axis=0) >= _LEAST_VARIANCE]
        found: list[float] = []

        def svm(scaled: Examples) -> Classifier:
            found[:] = found or grid_search(scaled)
            return rbf_svm(scaled, *found)

        def classify(part: Examples) -> Classifier:
            is_svm = self.options.classifier == "svm"
            return Tamed(part, svm) if is_svm else self.fit_table(part, seed)

        def reduce(part: Examples) -> Classifier:
            share = self.options.pca
            return Projected(part, share, classify) if share else classify(part)

        return lambda part: Selected(part, varied if len(varied) else columns, reduce)

    def fit_table(self, examples: Examples, seed: int) -> Classifier:
        return CLASSIFIERS[self.options.classifier](examples, seed)
