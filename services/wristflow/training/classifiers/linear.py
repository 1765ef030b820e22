"""Linear classifiers, each class against the rest. Give them columns of a like scale."""

import warnings
from typing import Literal

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.svm import LinearSVC

from wristflow.arrays import FloatArray
from wristflow.training.classifiers.tuning import (
    MarginClassifier,
    at_most,
    balancing_weights,
    tuned,
)
from wristflow.training.graph import Graph
from wristflow.training.recipe import Examples

LinearKind = Literal["logistic", "linear-svm"]
COSTS: dict[LinearKind, tuple[float, ...]] = {
    "logistic": (1.0, 0.1, 10.0),
    "linear-svm": (0.1, 0.01, 1.0),
}
"""The values of C to try, the likeliest first."""

_MOST_SEARCH_ROWS = 3_000
_MOST_ROWS = 30_000


class Linear(MarginClassifier):
    """L1 logistic regression, or a linear SVM, on balanced classes."""

    def __init__(self, examples: Examples, seed: int, kind: LinearKind, cost: float) -> None:
        if kind == "logistic":
            model = LogisticRegression(l1_ratio=1, solver="liblinear", tol=1e-2, max_iter=20)
        else:
            model = LinearSVC(dual=False, tol=1e-3)
        model.set_params(C=cost, random_state=seed)
        row_weights = balancing_weights(examples.labels)
        classes = len(examples.classes)
        self.weights = np.zeros((examples.features.shape[1], classes))
        self.bias = np.zeros(classes)
        # Of two classes the first keeps a score of 0, and the second's tells them apart.
        for label in range(classes == 2, classes):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)  # The last digits gain nothing.
                model.fit(examples.features, examples.labels == label, sample_weight=row_weights)
            self.weights[:, label], self.bias[label] = model.coef_[0], model.intercept_[0]

    def scores(self, features: FloatArray) -> FloatArray:
        return features @ self.weights + self.bias

    def export_scores(self, graph: Graph, features: str) -> str:
        return graph.dense(features, self.weights, self.bias)


def tuned_linear(examples: Examples, seed: int, kind: LinearKind) -> MarginClassifier:
    return tuned(
        at_most(examples, _MOST_ROWS),
        COSTS[kind],
        lambda part, cost: Linear(part, seed, kind, cost),
        search_on=at_most(examples, _MOST_SEARCH_ROWS),
    )
