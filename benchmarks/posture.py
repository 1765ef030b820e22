"""Typing and writing against WISDM's 16 other activities: python -m benchmarks.posture DATA

Everyone there follows one script on one invented clock, so the history and the clock would learn
its order. Both are switched off. The recipe's choices were made on the even-numbered people.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.running import print_table, progress, run
from wristflow.arrays import FloatArray
from wristflow.recordings.joining import JoinedRecording
from wristflow.recordings.time.order import row_times
from wristflow.signal.chunks import Chunk, Irregular
from wristflow.training.corpus import Corpus
from wristflow.training.dataset import Dataset, Participant, load_dataset
from wristflow.training.evaluation import answers_of
from wristflow.training.fitting import Fitted, fit
from wristflow.training.metrics import Answers, Scorecard, interval
from wristflow.training.report import MODEL, NO_ZONE
from wristflow.training.settings import choose_settings
from wristflow.training.splits import make_folds

FOLDS = 10
Change = Callable[[Chunk], Chunk]


def _values(change: Callable[[FloatArray], FloatArray]) -> Change:
    return lambda chunk: replace(chunk, values=np.ascontiguousarray(change(chunk.values)))


def _tilted(values: FloatArray) -> FloatArray:
    cos, sin = np.cos(np.radians(30)), np.sin(np.radians(30))
    return np.asarray(values @ np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]]))


CHANGES: dict[str, Change] = {
    "x reversed, as on the other wrist": _values(lambda v: v * [-1, 1, 1]),
    "every axis reversed": _values(np.negative),
    "x and y swapped": _values(lambda v: v[:, [1, 0, 2]]),
    "x and z swapped": _values(lambda v: v[:, [2, 1, 0]]),
    "the band turned 30° round the arm": _values(_tilted),
    "values in steps of 1/64 g": _values(lambda v: np.round(v * 64) / 64),
    "half the rate": lambda chunk: Irregular(
        row_times(chunk)[::2].copy(), chunk.values[::2].copy()
    ),
}


class _ChangedRecording(JoinedRecording):
    change: Change

    def chunks(self) -> Iterator[Chunk]:
        return map(self.change, super().chunks())


@dataclass(frozen=True)
class _ChangedParticipant(Participant):
    change: Change

    def open(self) -> JoinedRecording:
        recording = _ChangedRecording(super().open().recordings)
        recording.change = self.change
        return recording


@cache
def _dataset(data: Path) -> Dataset:
    dataset = load_dataset(data / "wisdm18")
    diary = {
        person: [
            replace(span, label="desk" if span.label in ("typing", "writing") else "other")
            for span in spans
        ]
        for person, spans in dataset.diary.items()
    }
    return replace(dataset, diary=diary)


def _posture(dataset: Dataset, epoch_s: int | None = None, **options: Any) -> Corpus:
    options |= {"history": "none", "clock": False}
    chosen = choose_settings(dataset, method="posture", epoch_s=epoch_s, options=options)
    return Corpus(dataset, chosen)


class HeldOut:
    """A recipe's fits, each with one group of people left out."""

    def __init__(self, corpus: Corpus) -> None:
        self.corpus = corpus
        self._tests, _ = make_folds(corpus.rows, "person", FOLDS, seed=0)
        self._fits: list[Fitted] = [fit(corpus, ~test) for test in progress("folds", self._tests)]

    def score(self, corpus: Corpus | None = None, odd: bool = False, name: str = MODEL) -> str:
        """Balanced accuracy and its interval, on these recordings or on changed ones."""
        corpus = corpus or self.corpus
        chosen = np.array([int(person) % 2 == 1 or not odd for person in corpus.people])
        answers = Answers.joined(
            [
                answers_of(corpus, fitted, test & chosen[corpus.rows.people])[name]
                for fitted, test in zip(self._fits, self._tests, strict=True)
            ]
        )
        card = Scorecard(answers, corpus.rows.labels, corpus.rows.people, 2)
        low, high = interval(card.scores(card.resamples())["balanced_accuracy"]) or (0, 1)
        score = card.scores(np.ones((1, len(card.people))))["balanced_accuracy"][0]
        return f"{score:.3f} ({low:.2f} to {high:.2f})"


@cache
def _held_out(data: Path, angles: bool) -> HeldOut:
    return HeldOut(_posture(_dataset(data), angles=angles))


def target(data: Path) -> None:
    dataset = _dataset(data)
    options = {"history": "none"}
    counts = choose_settings(dataset, method="office", window_s=60, options=options)
    recipes = {
        "posture": (_held_out(data, True), MODEL),
        "posture, no angles": (_held_out(data, False), MODEL),
        "posture, 10 s epochs": (HeldOut(_posture(dataset, epoch_s=10)), MODEL),
        "counts alone": (HeldOut(Corpus(dataset, counts)), NO_ZONE),
    }
    print_table(
        f"Balanced accuracy (95%) in 60 s windows, one of {FOLDS} groups of people left out",
        [
            {
                "recipe": name,
                "everyone": held.score(name=answers),
                "the odd-numbered people": held.score(odd=True, name=answers),
            }
            for name, (held, answers) in recipes.items()
        ],
    )


def axes(data: Path) -> None:
    """The fits are on the signal as recorded, and only the people left out are changed."""
    dataset, rows = _dataset(data), []
    for name, change in progress("changes", list(CHANGES.items())):
        sources = tuple(
            _ChangedParticipant(one.person, one.files, change) for one in dataset.sources
        )
        changed = _posture(replace(dataset, sources=sources))
        rows.append(
            {
                "signal": name,
                "posture": _held_out(data, True).score(changed),
                "no angles": _held_out(data, False).score(changed),
            }
        )
    print_table("The same fits on changed signal", rows)


if __name__ == "__main__":
    run(__doc__, {"target": target, "axes": axes})
