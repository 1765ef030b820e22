"""Steps before a classifier, which end up inside the graph: choosing and scaling columns."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wristflow.arrays import FloatArray, IntArray
from wristflow.training.graph import Graph
from wristflow.training.recipe import Classifier, Examples

Fit = Callable[[Examples], Classifier]


class Selected(Classifier):
    """A classifier that is fitted on, and reads, only some columns."""

    def __init__(self, examples: Examples, kept: IntArray, fit: Fit) -> None:
        self.kept = kept
        self.inner = fit(examples.only_columns(kept))
        self.threshold = self.inner.threshold

    def probabilities(self, features: FloatArray) -> FloatArray:
        return self.inner.probabilities(features[:, self.kept])

    def export(self, graph: Graph, features: str) -> str:
        return self.inner.export(graph, graph.columns(features, self.kept))


class Standardised(Classifier):
    """A classifier on columns brought to mean 0 and deviation 1 over the training rows."""

    def __init__(self, examples: Examples, fit: Fit) -> None:
        self._mean = examples.features.mean(axis=0)
        deviation = examples.features.std(axis=0)
        # A column that varies only by float32's rounding is constant, and is not blown up.
        varies = deviation > 1e-6 * np.maximum(np.abs(self._mean), 1e-6)
        self._scale = 1 / np.where(varies, deviation, 1.0)
        self.inner = fit(replace(examples, features=self._scaled(examples.features)))
        self.threshold = self.inner.threshold

    def _scaled(self, features: FloatArray) -> FloatArray:
        return np.asarray((features - self._mean) * self._scale)

    def probabilities(self, features: FloatArray) -> FloatArray:
        return self.inner.probabilities(self._scaled(features))

    def export(self, graph: Graph, features: str) -> str:
        scaled = graph.op("Mul", graph.op("Sub", features, self._mean), self._scale)
        return self.inner.export(graph, scaled)
