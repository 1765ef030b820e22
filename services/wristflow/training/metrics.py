"""Scores of a set of answers: for each person, pooled, and with intervals over people."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wristflow.arrays import FloatArray, IntArray, Mask
from wristflow.model.decision import decide

METRICS = ("accuracy", "balanced_accuracy", "tpr", "tnr", "auc", "brier", "ece", "unknown_share")
_OF_PROBABILITIES = ("auc", "brier", "ece")
_BINS = 10
_RESAMPLES = 2_000
_LEAST_WINDOWS = 10

Interval = tuple[float, float]

_FEW_PEOPLE = 5
"""Of fewer, all may score alike or favour one model by chance, which resampling cannot show."""


@dataclass(frozen=True)
class Answers:
    """What a model said of some of a corpus's rows."""

    rows: IntArray
    chosen: IntArray
    """Class indices. One past the last class is no class at all, and always wrong."""
    unknown: Mask
    probabilities: FloatArray | None = None

    @classmethod
    def of(
        cls, rows: IntArray, usable: Mask, probabilities: FloatArray, threshold: float | None
    ) -> "Answers":
        """`probabilities` are those of the usable rows.

        The others count as the second of two classes, as `not_office` is; of more, as wrong.
        """
        classes = probabilities.shape[1]
        every = np.zeros((len(rows), classes))
        every[:, 1] = classes == 2
        every[usable] = probabilities
        chosen = np.where(usable, decide(every, threshold), 1 if classes == 2 else classes)
        return cls(rows, chosen, ~usable, every)

    def reordered(self, order: Sequence[int]) -> "Answers":
        """For the same classes in another order, of which class n is this one's `order[n]`."""
        assert self.probabilities is not None, "only a baseline gives none"
        # No answer counts by its place among the classes, not by their names.
        chosen = np.where(self.unknown, self.chosen, np.argsort([*order, len(order)])[self.chosen])
        moved = np.where(self.unknown[:, None], self.probabilities, self.probabilities[:, order])
        return Answers(self.rows, chosen, self.unknown, moved)

    @classmethod
    def joined(cls, parts: list["Answers"]) -> "Answers":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))


class Scorecard:
    """Sums by person, from which the scores of any weighting of the people follow quickly."""

    def __init__(self, answers: Answers, labels: IntArray, people: IntArray, classes: int) -> None:
        """`labels` and `people` are those of all the corpus's rows."""
        labels = labels[answers.rows]
        self.people, self._who = np.unique(people[answers.rows], return_inverse=True)
        self._classes = classes
        self._scored = [0] if classes == 2 else list(range(classes))
        cells = labels * (classes + 1) + answers.chosen
        self.confusion = self._sums(1, cells, classes * (classes + 1)).reshape(
            -1, classes, classes + 1
        )
        self._unknown = self._sums(answers.unknown)[:, 0]
        self._has_probabilities = answers.probabilities is not None
        if answers.probabilities is not None:
            self._tally_probabilities(answers.probabilities, labels)

    def _sums(self, values: Any, cells: Any = 0, width: int = 1) -> FloatArray:
        sums = np.zeros((len(self.people), width))
        np.add.at(sums, (self._who, cells), values)
        return sums

    def _tally_probabilities(self, probabilities: FloatArray, labels: IntArray) -> None:
        truth = labels[:, None] == np.arange(self._classes)
        self._squares = self._sums(((probabilities - truth)[:, self._scored] ** 2).sum(axis=1))[
            :, 0
        ]
        self._wins = np.array([self._pairs(probabilities[:, k], truth[:, k]) for k in self._scored])
        # Calibration is of the class looked for; of more than two, of the likeliest.
        judged = np.zeros_like(labels) if self._classes == 2 else probabilities.argmax(axis=1)
        stated = probabilities[np.arange(len(labels)), judged]
        bins = np.minimum((stated * _BINS).astype(np.int64), _BINS - 1)
        self._bins = np.array([self._sums(x, bins, _BINS) for x in (1, stated, labels == judged)])

    def _pairs(self, scores: FloatArray, positive: Mask) -> FloatArray:
        """[a, b]: how often a's positives outrank b's negatives, a tie counting as half."""
        wins = np.zeros((len(self.people), len(self.people)))
        for person in range(len(self.people)):
            negatives = np.sort(scores[~positive & (self._who == person)])
            below = np.searchsorted(negatives, scores[positive], side="left")
            not_above = np.searchsorted(negatives, scores[positive], side="right")
            wins[:, person] = np.bincount(self._who[positive], (below + not_above) / 2, len(wins))
        return wins

    def scores(self, weights: FloatArray) -> dict[str, FloatArray]:
        """Each metric, for each row of (weightings, people). NaN where it is undefined."""
        by_class = self.by_class(weights)
        total = weights @ self.confusion.sum(axis=(1, 2))
        result = {
            "accuracy": weights @ np.trace(self.confusion, axis1=1, axis2=2) / total,
            "balanced_accuracy": _mean(by_class["tpr"]),
            "tpr": _mean(by_class["tpr"][:, self._scored]),
            "tnr": _mean(by_class["tnr"][:, self._scored]),
            "unknown_share": weights @ self._unknown / total,
        }
        if not self._has_probabilities:
            return result | dict.fromkeys(_OF_PROBABILITIES, np.full(len(weights), np.nan))
        positives = by_class["windows"][:, self._scored]
        wins = ((weights @ self._wins) * weights).sum(axis=2).T
        _, stated, happened = weights @ self._bins
        return result | {
            "auc": _mean(_ratio(wins, positives * (total[:, None] - positives))),
            "brier": weights @ self._squares / total,
            "ece": np.abs(stated - happened).sum(axis=1) / total,
        }

    def by_class(self, weights: FloatArray) -> dict[str, FloatArray]:
        """Each class against the rest, as (weightings, classes)."""
        actual = weights @ self.confusion.sum(axis=2)
        called = weights @ self.confusion.sum(axis=1)[:, : self._classes]
        right = weights @ np.diagonal(self.confusion, axis1=1, axis2=2)
        others = actual.sum(axis=1, keepdims=True) - actual
        return {
            "windows": actual,
            "tpr": _ratio(right, actual),
            "tnr": _ratio(others - (called - right), others),
            "precision": _ratio(right, called),
        }

    def reliability(self) -> list[tuple[float, int, float, float]]:
        """For each tenth of probability used: its lower edge, windows, mean stated, share true."""
        if not self._has_probabilities:
            return []
        return [
            (index / _BINS, round(count), stated / count, happened / count)
            for index, (count, stated, happened) in enumerate(self._bins.sum(axis=1).T)
            if count
        ]

    def leads(self, other: "Scorecard") -> tuple[float, Interval | None]:
        """Its balanced accuracy less the other's on the same rows, and that figure's interval."""
        # The same draws for both sides, so that what a person adds to each cancels out.
        weights = np.vstack([np.ones(len(self.people)), self.resamples()])
        own, others = (card.scores(weights)["balanced_accuracy"] for card in (self, other))
        lead = own - others
        return float(lead[0]), interval(lead[1:]) if len(self.people) > 1 else None

    def too_little(self, classes: Sequence[str]) -> str | None:
        """Why these scores cannot be relied on, if there are too few windows for them."""
        windows = self.confusion.sum(axis=(0, 2))
        # Of many classes a study may see only some, and is scored on those.
        commonest = np.argsort(-windows, kind="stable")[:2]
        scarce = [index for index in commonest if windows[index] < _LEAST_WINDOWS]
        if not scarce:
            return None
        have = " and ".join(f"{windows[index]:.0f} of {classes[index]}" for index in sorted(scarce))
        return (
            f"Too little to tell: a score needs {_LEAST_WINDOWS} labelled windows of each of two "
            f"classes, and the diaries give {have}."
        )

    def resamples(self) -> FloatArray:
        """Weightings that draw the people again, with replacement. Always the same ones."""
        count = len(self.people)
        draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
        return draws.astype(np.float64)


def few_people_note(people: int) -> str | None:
    """The caveat for intervals over so many people, if they need one. One person gives none."""
    if not 1 < people < _FEW_PEOPLE:
        return None
    return f"{people} people are too few to speak for others, so the intervals may be too narrow."


def interval(resampled: FloatArray) -> Interval | None:
    """The middle 95%."""
    defined = resampled[~np.isnan(resampled)]
    if not len(defined):
        return None
    low, high = np.percentile(defined, [2.5, 97.5]).round(4).tolist()
    return low, high


def _ratio(above: FloatArray, below: FloatArray) -> FloatArray:
    return np.asarray(np.divide(above, below, out=np.full(above.shape, np.nan), where=below > 0))


def _mean(table: FloatArray) -> FloatArray:
    """Of each row, over the classes for which it is defined."""
    return _ratio(np.nansum(table, axis=1), (~np.isnan(table)).sum(axis=1))
