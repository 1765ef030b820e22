"""The support vector machine with a radial kernel, and its coarse then fine grid search."""

from itertools import combinations, product

import numpy as np
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVC

from wristflow.arrays import FloatArray
from wristflow.training.classifiers.tuning import MarginClassifier, at_most, best_setting
from wristflow.training.graph import Graph
from wristflow.training.recipe import Examples

# Time grows with the square of the rows, and the model's size with their number.
_MOST_SEARCH_ROWS = 900
_MOST_ROWS = 4_000


class RbfSvm(MarginClassifier):
    """One machine for each pair of classes. Give it columns of a like scale.

    A class's score is minus its hinge loss over its pairs: a vote that knows its margin.
    """

    def __init__(self, examples: Examples, cost: float, gamma: float) -> None:
        self.cost, self.gamma = cost, gamma
        rows = examples.features.astype(np.float32)  # As they are stored: half the size.
        # The kernel as one matrix product is several times as fast as libsvm's own.
        machine = SVC(C=cost, kernel="precomputed", class_weight="balanced")
        machine.fit(rbf_kernel(rows.astype(np.float64), gamma=gamma), examples.labels)
        self._vectors = rows[machine.support_]

        classes = len(examples.classes)
        pairs = list(combinations(range(classes), 2))
        class_of = examples.labels[machine.support_]
        sign = -1 if classes == 2 else 1  # scikit-learn turns the lone pair round.
        self._bias = sign * machine.intercept_
        self._weights = np.zeros((len(class_of), len(pairs)), dtype=np.float32)
        self._firsts, self._seconds = np.zeros((2, len(pairs), classes))
        for pair, (first, second) in enumerate(pairs):
            for label, other in ((first, second - 1), (second, first)):
                mine = class_of == label
                self._weights[mine, pair] = sign * machine.dual_coef_[other, mine]
            self._firsts[pair, first] = self._seconds[pair, second] = -1

    def margins(self, features: FloatArray) -> FloatArray:
        """(rows, pairs): above 0 for the pair's first class."""
        kernel = rbf_kernel(features, self._vectors.astype(np.float64), gamma=self.gamma)
        return np.asarray(kernel @ self._weights + self._bias)

    def scores(self, features: FloatArray) -> FloatArray:
        margins = self.margins(features)
        first_losses, second_losses = np.maximum(1 - margins, 0), np.maximum(1 + margins, 0)
        return np.asarray(first_losses @ self._firsts + second_losses @ self._seconds)

    def export_scores(self, graph: Graph, features: str) -> str:
        # -gamma·|x - v|² = gamma·(2·x·v - |v|² - |x|²)
        products = graph.op("MatMul", features, graph.to_double(graph.constant(self._vectors.T)))
        own = graph.op("ReduceSumSquare", features, axes=[1])
        theirs = np.square(self._vectors.astype(np.float64)).sum(axis=1)
        distances = graph.op(
            "Sub", graph.op("Add", own, theirs), graph.op("Add", products, products)
        )
        kernel = graph.op("Exp", graph.op("Mul", distances, np.float64(-self.gamma)))
        weighted = graph.op("MatMul", kernel, graph.to_double(graph.constant(self._weights)))
        margins = graph.op("Add", weighted, self._bias)
        one = np.float64(1)
        firsts = graph.op("MatMul", graph.op("Relu", graph.op("Sub", one, margins)), self._firsts)
        seconds = graph.op("MatMul", graph.op("Relu", graph.op("Add", one, margins)), self._seconds)
        return graph.op("Add", firsts, seconds)


def grid_search(examples: Examples) -> tuple[float, float, float]:
    """C, gamma and their sharpness: by steps of 16, then of 4 round the best of those."""
    sample = at_most(examples, _MOST_SEARCH_ROWS)
    cost, gamma = 8.0, 0.25 / examples.features.shape[1]
    for step in (16, 4):
        factors = (1, 1 / step, step)  # The middle of the grid wins a tie.
        grid = [(cost * a, gamma * b) for a, b in product(factors, repeat=2)]
        (cost, gamma), sharpness = best_setting(sample, grid, lambda part, at: RbfSvm(part, *at))
    return cost, gamma, sharpness


def rbf_svm(examples: Examples, cost: float, gamma: float, sharpness: float) -> RbfSvm:
    machine = RbfSvm(at_most(examples, _MOST_ROWS), cost, gamma)
    machine.sharpness = sharpness
    return machine


def tuned_svm(examples: Examples) -> RbfSvm:
    return rbf_svm(examples, *grid_search(examples))
