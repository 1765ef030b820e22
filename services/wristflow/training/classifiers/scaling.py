"""Further steps before a classifier, inside its graph: taming outliers, and principal axes."""

from dataclasses import replace

import numpy as np
from sklearn.decomposition import PCA

from wristflow.arrays import FloatArray
from wristflow.training.classifiers.columns import Fit, Standardised
from wristflow.training.graph import Graph
from wristflow.training.recipe import Classifier, Examples


class Tamed(Classifier):
    """A classifier on standardised columns, each first held to the middle 99% of its values.

    A coefficient of variation is in the millions whenever an axis is level. One such row would
    flatten its column in training, and outvote every other column in use.
    """

    def __init__(self, examples: Examples, fit: Fit) -> None:
        features = examples.features
        least, most = np.percentile(features, (0.5, 99.5), axis=0)
        rare = least == most  # Such a column says nothing but by its outliers.
        self._least = np.where(rare, features.min(axis=0), least)
        self._most = np.where(rare, features.max(axis=0), most)
        self.inner = Standardised(replace(examples, features=self._held(features)), fit)

    def _held(self, features: FloatArray) -> FloatArray:
        return np.asarray(np.clip(features, self._least, self._most))

    def probabilities(self, features: FloatArray) -> FloatArray:
        return self.inner.probabilities(self._held(features))

    def export(self, graph: Graph, features: str) -> str:
        held = graph.op("Min", graph.op("Max", features, self._least), self._most)
        return self.inner.export(graph, held)


class Projected(Classifier):
    """A classifier on the principal components that hold `share` of the variance."""

    def __init__(self, examples: Examples, share: float, fit: Fit) -> None:
        with np.errstate(invalid="ignore"):  # Rows that are all alike have no shares.
            self._axes = PCA(share, svd_solver="full").fit(examples.features).components_.T.copy()
        self.inner = fit(replace(examples, features=examples.features @ self._axes, columns=()))

    def probabilities(self, features: FloatArray) -> FloatArray:
        return self.inner.probabilities(features @ self._axes)

    def export(self, graph: Graph, features: str) -> str:
        return self.inner.export(graph, graph.op("MatMul", features, self._axes))
