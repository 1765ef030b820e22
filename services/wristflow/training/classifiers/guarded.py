"""Wrappers that keep a classifier sound where its training data says nothing."""

import numpy as np

from wristflow.arrays import FloatArray, IntArray
from wristflow.training.graph import Graph
from wristflow.training.recipe import Classifier, Examples

_CEILING_QUANTILE = 0.99
_LOG_ODDS_PER_SHARE = 25.0
"""Six more minutes of an hour over a class's ceiling cut its odds twelvefold."""


class Capped(Classifier):
    """Rules a class out for a window far livelier than nearly any that it was seen in.

    Trees stay level beyond their data. No wearer ran through a working morning, so trees alone
    would let the clock call that desk work. `shares` are the columns that measure liveliness,
    from 0 to 1. The liveliest class has no ceiling, so some class is always left.
    """

    def __init__(self, inner: Classifier, examples: Examples, shares: IntArray) -> None:
        self.inner, self.threshold, self._shares = inner, inner.threshold, shares
        values = examples.features[:, shares]
        self._ceilings = np.array(
            [
                np.quantile(values[examples.labels == label], _CEILING_QUANTILE, axis=0)
                for label in range(len(examples.classes))
            ]
        )
        self._ceilings[self._ceilings.sum(axis=1).argmax()] = 1.0

    def probabilities(self, features: FloatArray) -> FloatArray:
        excess = np.clip(features[:, None, self._shares] - self._ceilings, 0.0, 1.0).sum(axis=2)
        damped = self.inner.probabilities(features) * np.exp(-_LOG_ODDS_PER_SHARE * excess)
        return np.asarray(damped / damped.sum(axis=1, keepdims=True))

    def export(self, graph: Graph, features: str) -> str:
        over = graph.op("Sub", graph.columns(features, self._shares[None, :]), self._ceilings)
        excess = graph.op("ReduceSum", graph.op("Clip", over, 0.0, 1.0), [2], keepdims=0)
        damping = graph.op("Exp", graph.op("Mul", excess, -_LOG_ODDS_PER_SHARE))
        damped = graph.op("Mul", self.inner.export(graph, features), damping)
        return graph.op("Div", damped, graph.op("ReduceSum", damped, [1], keepdims=1))


class Either(Classifier):
    """One classifier for the rows where a column is 1, and another for those where it is 0."""

    def __init__(self, column: int, if_set: Classifier, otherwise: Classifier) -> None:
        self._column, self._if_set, self._otherwise = column, if_set, otherwise
        self.threshold = otherwise.threshold

    def probabilities(self, features: FloatArray) -> FloatArray:
        return np.where(
            features[:, [self._column]] > 0.5,
            self._if_set.probabilities(features),
            self._otherwise.probabilities(features),
        )

    def export(self, graph: Graph, features: str) -> str:
        return graph.op(
            "Where",
            graph.op("Greater", graph.columns(features, [self._column]), 0.5),
            self._if_set.export(graph, features),
            self._otherwise.export(graph, features),
        )
