"""Gaussian naive Bayes."""

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.training.classifiers.tuning import MarginClassifier, tuned
from wristflow.training.graph import Graph
from wristflow.training.recipe import Examples

_SMOOTHINGS = (0.1, 0.01, 1.0)


class NaiveBayes(MarginClassifier):
    """All classes are as likely beforehand. Give it standardised columns.

    `smoothing` is added to each variance: a word that one class never used rules nothing out.
    """

    def __init__(self, examples: Examples, smoothing: float) -> None:
        groups = [examples.features[examples.labels == i] for i in range(len(examples.classes))]
        means = np.column_stack([rows.mean(axis=0) for rows in groups])
        variances = np.column_stack([rows.var(axis=0) for rows in groups]) + smoothing
        self._of_squares, self._of_values = -0.5 / variances, means / variances
        self._bias = -0.5 * (means**2 / variances + np.log(variances)).sum(axis=0)

    def scores(self, features: FloatArray) -> FloatArray:
        return np.asarray(features**2 @ self._of_squares + features @ self._of_values + self._bias)

    def export_scores(self, graph: Graph, features: str) -> str:
        squares = graph.op("MatMul", graph.op("Mul", features, features), self._of_squares)
        return graph.op("Add", squares, graph.dense(features, self._of_values, self._bias))


def tuned_bayes(examples: Examples) -> MarginClassifier:
    return tuned(examples, _SMOOTHINGS, NaiveBayes)
