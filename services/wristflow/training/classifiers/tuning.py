"""Choosing a classifier's settings on people that it has not seen, inside the training data."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax, softmax

from wristflow.arrays import FloatArray, IntArray
from wristflow.training.graph import Graph
from wristflow.training.recipe import Classifier, Examples

_PARTS = 3
_Setting = TypeVar("_Setting")


class MarginClassifier(Classifier):
    """A classifier that gives each class a score, which is no probability until it is scaled."""

    sharpness: float = 1.0

    @abstractmethod
    def scores(self, features: FloatArray) -> FloatArray:
        """(rows, classes)."""

    @abstractmethod
    def export_scores(self, graph: Graph, features: str) -> str: ...

    def probabilities(self, features: FloatArray) -> FloatArray:
        return np.asarray(softmax(self.sharpness * self.scores(features), axis=1))

    def export(self, graph: Graph, features: str) -> str:
        scores = graph.op("Mul", self.export_scores(graph, features), np.float64(self.sharpness))
        return graph.op("Softmax", scores, axis=1)


class Folds:
    """Pairs of row numbers: those to fit on, which have every class, and those held out."""

    def __init__(self, examples: Examples, pairs: list[tuple[IntArray, IntArray]] | None = None):
        self.pairs = pairs or _by_person(examples) or _by_stretch(examples)
        self.held = np.concatenate([held for _, held in self.pairs])
        self.labels = examples.labels[self.held]
        self.weights = balancing_weights(self.labels) / len(self.labels)

    def answers(
        self, examples: Examples, fit: Callable[[Examples], Callable[[FloatArray], FloatArray]]
    ) -> FloatArray:
        """For each row of `held`, the answer of a model fitted without it."""
        return np.concatenate(
            [fit(examples.rows(taught))(examples.features[held]) for taught, held in self.pairs]
        )

    def balanced_accuracy(self, scores: FloatArray) -> float:
        # Rounded, so that equal results tie whatever the order of the sum.
        return round(float(self.weights @ (scores.argmax(axis=1) == self.labels)), 9)

    def sharpness(self, scores: FloatArray) -> float:
        """The factor that best turns held-out scores into probabilities."""
        # Platt's targets: a few rows, all right, must not make for certainty.
        rows, classes = scores.shape
        targets = (rows * np.eye(classes)[self.labels] + 1) / (rows + classes)

        def loss(exponent: float) -> float:
            logs = log_softmax(np.exp(exponent) * scores, axis=1)
            return -float(self.weights @ (targets * logs).sum(axis=1))

        return float(np.exp(minimize_scalar(loss, bounds=(-7, 4), method="bounded").x))


def balancing_weights(labels: IntArray) -> FloatArray:
    """A weight for each row, 1 on average, that makes all classes count alike."""
    _, classes, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    return np.asarray(len(labels) / len(sizes) / sizes[classes])


def evenly(labels: IntArray, most: int) -> IntArray:
    """The numbers of at most so many rows, in order. The largest classes lose theirs first."""
    shuffled = np.random.default_rng(0).permutation(len(labels))
    places, classes = np.empty_like(shuffled), np.unique(labels)
    for label in classes:
        mine = labels[shuffled] == label
        places[mine] = np.arange(mine.sum())
    return np.sort(shuffled[np.argsort(places, kind="stable")[: max(most, len(classes))]])


def at_most(examples: Examples, rows: int) -> Examples:
    """A sample, for fits whose cost grows fast."""
    too_many = len(examples.labels) > rows
    return examples.rows(evenly(examples.labels, rows)) if too_many else examples


def best_setting(
    examples: Examples,
    settings: Iterable[_Setting],
    fit: Callable[[Examples, _Setting], MarginClassifier],
) -> tuple[_Setting, float]:
    """The setting that does best on held-out rows, and its sharpness. The first wins a tie."""
    folds = Folds(examples)

    def tried(setting: _Setting) -> tuple[_Setting, FloatArray]:
        return setting, folds.answers(examples, lambda part: fit(part, setting).scores)

    best, scores = max(map(tried, settings), key=lambda pair: folds.balanced_accuracy(pair[1]))
    return best, folds.sharpness(scores)


def tuned(
    examples: Examples,
    settings: Iterable[_Setting],
    fit: Callable[[Examples, _Setting], MarginClassifier],
    search_on: Examples | None = None,
) -> MarginClassifier:
    """Fit with the best of the settings, which a smaller sample may be given to choose."""
    setting, sharpness = best_setting(search_on or examples, settings, fit)
    scorer = fit(examples, setting)
    scorer.sharpness = sharpness
    return scorer


def _scored(examples: Examples) -> IntArray:
    """The rows that are no copies; of a class that has only copies, those."""
    if examples.extra is None:
        return np.arange(len(examples.labels))
    copied_only = ~np.isin(examples.labels, examples.labels[~examples.extra])
    return np.flatnonzero(~examples.extra | copied_only)


def _by_person(examples: Examples) -> list[tuple[IntArray, IntArray]] | None:
    """None if the people cannot be parted so that every class is always there to learn."""
    part_of = np.unique(examples.people, return_inverse=True)[1] % _PARTS
    scored = _scored(examples)
    pairs = [
        (np.flatnonzero(part_of != part), scored[part_of[scored] == part])
        for part in np.unique(part_of[scored])
    ]
    whole = all(len(set(examples.labels[taught])) == len(examples.classes) for taught, _ in pairs)
    return pairs if whole else None


def _by_stretch(examples: Examples) -> list[tuple[IntArray, IntArray]]:
    """Each class is cut into runs of rows, since neighbours in time are much alike."""
    scored = _scored(examples)
    by_class = [scored[examples.labels[scored] == label] for label in np.unique(examples.labels)]
    lone = scored[np.bincount(examples.labels[scored])[examples.labels[scored]] == 1]
    runs = zip(*(np.array_split(rows, _PARTS) for rows in by_class), strict=True)
    return [
        (np.union1d(np.setdiff1d(scored, held), lone), held)
        for held in map(np.concatenate, runs)
        if len(held)
    ]
