"""The subwindow ensemble: a member for each length of subwindow, and a meta model over them.

Zheng (2012), Predicting Activity Type from Accelerometer Data, Oregon State University.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any, Literal

import numpy as np
from pydantic import Field, PositiveInt, field_validator

from wristflow.arrays import FloatArray, IntArray
from wristflow.features.protocol import Shape
from wristflow.features.spec import Signal
from wristflow.features.swem import Swem, in_tenths
from wristflow.features.timedomain import Subset
from wristflow.training.classifiers.choices import CLASSIFIERS
from wristflow.training.classifiers.columns import Fit
from wristflow.training.classifiers.levels import Stack, export_winners, winners
from wristflow.training.classifiers.linear import COSTS, Linear, LinearKind, tuned_linear
from wristflow.training.classifiers.scaling import Tamed
from wristflow.training.classifiers.svm import RbfSvm
from wristflow.training.classifiers.tuning import Folds, evenly
from wristflow.training.graph import Graph
from wristflow.training.recipe import Classifier, Examples, Options, Recipe

_MOST_SUBWINDOWS = 3_000
"""Subwindows overlap, and a linear member gains little from more of them."""
_RBF_COSTS = (10.0, 1.0)


class SwemOptions(Options):
    lengths: list[PositiveInt] | None = Field(default=None, min_length=1)
    """Each member's subwindow, in samples or epochs. By default, tenths of the window."""
    stride: PositiveInt | None = None
    subset: Subset = "full"
    classifier: LinearKind | Literal["svm"] = "linear-svm"
    """With `svm` the members have a radial kernel, and the meta model is a linear SVM."""

    @field_validator("lengths", mode="before")
    @classmethod
    def _listed(cls, given: object) -> object:
        return given if isinstance(given, list | tuple | None) else str(given).split(",")


class SubwindowMember(Classifier):
    """Answers with 1 for the class that most of its subwindows are given, and 0 for the rest."""

    def __init__(self, examples: Examples, rows: IntArray, columns: IntArray, fit: Fit) -> None:
        """`columns` has a row for each subwindow, which inherits its window's label."""
        self._columns, self._classes = columns, len(examples.classes)
        window_of, subwindow = np.divmod(np.arange(len(rows) * len(columns)), len(columns))
        kept = evenly(examples.labels[rows[window_of]], _MOST_SUBWINDOWS)
        windows = rows[window_of[kept]]
        features = examples.features[windows[:, np.newaxis], columns[subwindow[kept]]]
        labels, people = examples.labels[windows], examples.people[windows]
        self.inner = Tamed(Examples(features, labels, people, examples.classes), fit)

    def _subwindows(self, features: FloatArray) -> FloatArray:
        return features[:, self._columns].reshape(-1, self._columns.shape[1])

    def probabilities(self, features: FloatArray) -> FloatArray:
        votes = winners(self.inner.probabilities(self._subwindows(features)))
        return winners(votes.reshape(len(features), -1, self._classes).sum(axis=1))

    def export(self, graph: Graph, features: str) -> str:
        count, width = self._columns.shape
        mine = graph.columns(features, self._columns)
        subwindows = graph.op("Reshape", mine, np.array([-1, width], dtype=np.int64))
        votes = export_winners(graph, self.inner.export(graph, subwindows), self._classes)
        by_window = graph.op("Reshape", votes, np.array([-1, count, self._classes], dtype=np.int64))
        tallies = graph.op("ReduceSum", by_window, np.array([1], dtype=np.int64), keepdims=0)
        return export_winners(graph, tallies, self._classes)


class SwemRecipe(Recipe[SwemOptions]):
    method = "swem"
    options_type = SwemOptions

    def __init__(self, options: Mapping[str, Any], shape: Shape, signal: Signal) -> None:
        super().__init__(options, shape, signal)
        given = self.options.model_dump(exclude={"classifier"}, exclude_none=True)
        self._params = in_tenths(shape.steps) | given
        self._features = Swem(self._params, shape)

    def params(self, windows: FloatArray, seed: int) -> dict[str, Any]:
        return self._params

    def fit(self, examples: Examples, seed: int, folds: Folds | None = None) -> Stack:
        """Members learn from the rows that `folds` teaches; the meta model, from those it holds."""
        inner, chosen = folds or Folds(examples), self.options.classifier
        kind: LinearKind = "linear-svm" if chosen == "svm" else chosen
        costs = _RBF_COSTS if chosen == "svm" else COSTS[kind]
        by_member = self._features.columns_by_member

        @cache
        def member(number: int, cost: float, rows: tuple[int, ...]) -> SubwindowMember:
            def fit(part: Examples) -> Classifier:
                if chosen == "svm":  # With libsvm's default gamma.
                    return RbfSvm(part, cost, 1 / part.features.shape[1])
                return Linear(part, seed, kind, cost)

            return SubwindowMember(examples, np.array(rows), by_member[number], fit)

        def answers(number: int, cost: float) -> FloatArray:
            return np.vstack(
                [
                    member(number, cost, tuple(taught)).probabilities(examples.features[held])
                    for taught, held in inner.pairs
                ]
            )

        # One C serves all members, and the middle one chooses it: a third of the time.
        numbers, middle = range(len(by_member)), len(by_member) // 2
        cost = max(costs, key=lambda cost: inner.balanced_accuracy(answers(middle, cost)))
        votes = np.hstack([answers(number, cost) for number in numbers])
        meta = replace(examples.rows(inner.held), features=votes, columns=())
        ever_taught = tuple(np.unique(np.concatenate([taught for taught, _ in inner.pairs])))
        members = [member(number, cost, ever_taught) for number in numbers]
        return Stack(members, tuned_linear(meta, seed, kind))

    def fit_table(self, examples: Examples, seed: int) -> Classifier:
        return CLASSIFIERS[self.options.classifier](examples, seed)
