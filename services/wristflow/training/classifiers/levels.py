"""Classifiers in two levels: one over the answers of others, and one that splits a class."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wristflow.arrays import FloatArray, IntArray
from wristflow.training.classifiers.columns import Fit
from wristflow.training.graph import Graph
from wristflow.training.recipe import Classifier, Examples


def winners(scores: FloatArray) -> FloatArray:
    """1 for the highest score of each row, the first of equals, and 0 for the others."""
    return np.asarray(np.eye(scores.shape[1])[scores.argmax(axis=1)])


def export_winners(graph: Graph, scores: str, classes: int) -> str:
    best = graph.op("ArgMax", scores, axis=1)
    return graph.to_double(graph.op("Equal", best, np.arange(classes, dtype=np.int64)))


class WithPrediction(Classifier):
    """A member of a stack that hands on its prediction and its probabilities, side by side."""

    def __init__(self, inner: Classifier, classes: int) -> None:
        self.inner, self._classes = inner, classes

    def probabilities(self, features: FloatArray) -> FloatArray:
        probabilities = self.inner.probabilities(features)
        return np.hstack([winners(probabilities), probabilities])

    def export(self, graph: Graph, features: str) -> str:
        probabilities = self.inner.export(graph, features)
        predictions = export_winners(graph, probabilities, self._classes)
        return graph.op("Concat", predictions, probabilities, axis=1)


class Stack(Classifier):
    """`top` decides from the members' answers. Fit it on answers to rows they had not seen."""

    def __init__(self, members: Sequence[Classifier], top: Classifier) -> None:
        self.members, self.top = members, top

    def probabilities(self, features: FloatArray) -> FloatArray:
        answers = [member.probabilities(features) for member in self.members]
        return self.top.probabilities(np.hstack(answers))

    def export(self, graph: Graph, features: str) -> str:
        answers = [member.export(graph, features) for member in self.members]
        return self.top.export(graph, graph.op("Concat", *answers, axis=1))


class TwoLevels(Classifier):
    """The first level takes the classes in `group` for one, and the second tells them apart."""

    def __init__(self, examples: Examples, group: IntArray, fit: Fit) -> None:
        classes = np.arange(len(examples.classes))
        others = np.setdiff1d(classes, group)
        self._at_first = np.full(len(classes), len(others))
        self._at_first[others] = np.arange(len(others))
        self._at_second = np.full(len(classes), len(group))
        self._at_second[group] = np.arange(len(group))

        names = [examples.classes[label] for label in others]
        within = tuple(examples.classes[label] for label in group)
        merged = (*names, " or ".join(within))
        self.first = fit(replace(examples, labels=self._at_first[examples.labels], classes=merged))
        inside = examples.rows(np.isin(examples.labels, group))
        self.second = fit(replace(inside, labels=self._at_second[inside.labels], classes=within))

    def probabilities(self, features: FloatArray) -> FloatArray:
        # A class outside the group has its first level's probability whole: the column of 1.
        shares = np.pad(self.second.probabilities(features), ((0, 0), (0, 1)), constant_values=1)
        first = self.first.probabilities(features)
        return np.asarray(first[:, self._at_first] * shares[:, self._at_second])

    def export(self, graph: Graph, features: str) -> str:
        one_more = np.array([0, 0, 0, 1], dtype=np.int64)
        shares = graph.op("Pad", self.second.export(graph, features), one_more, np.float64(1))
        first = graph.columns(self.first.export(graph, features), self._at_first)
        return graph.op("Mul", first, graph.columns(shares, self._at_second))
