"""What `evaluate` finds, in the form that it writes as JSON."""

import math
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel

from wristflow.arrays import FloatArray
from wristflow.model.decision import decide
from wristflow.training.corpus import Corpus
from wristflow.training.metrics import METRICS, Answers, Interval, Scorecard, interval
from wristflow.training.settings import TrainingSettings

MODEL, NO_ZONE, RAW_WINDOW, RULE = "model", "no_timezone", "raw_window", "nine_to_six"
AGAINST = "against"

_THRESHOLDS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)

Figures = dict[str, int | float | None]


class Bin(BaseModel):
    low: float
    windows: int
    stated: float
    observed: float


class AtThreshold(BaseModel):
    """What `--threshold` would give. Hours are those of all tests, as the confusion table's are."""

    threshold: float
    balanced_accuracy: float | None
    tpr: float | None
    tnr: float | None
    missed_hours: float
    false_hours: float


class Result(BaseModel):
    overall: Figures
    """Of all test windows, pooled."""
    intervals: dict[str, Interval | None]
    """95%, by drawing the people again. Empty for one person."""
    per_person: dict[str, Figures]
    per_class: dict[str, Figures]
    confusion: list[list[int]]
    """A row for each true class; a column for each class, and a last one for no class."""
    calibration: list[Bin]
    model_lead: float | None = None
    """For a baseline or the other model, the model's balanced accuracy minus its own."""
    model_lead_interval: Interval | None = None


class Report(BaseModel):
    format_version: Literal[1] = 1
    split: str
    protocol: str
    settings: TrainingSettings
    classes: tuple[str, ...]
    people: int
    windows: int
    """Labelled windows, each counted once however often it was tested."""
    results: dict[str, Result]
    thresholds: list[AtThreshold] = []
    """Empty for more than two classes."""
    compared: dict[str, str] = {}
    """Of two models, which is `model` and which is `against` in the results."""

    def summary(self) -> dict[str, Any]:
        """What goes into a model file, which may be passed on: nothing about any one person."""
        model = self.results[MODEL].model_dump(mode="json")
        others = {name: own.overall for name, own in self.results.items() if name != MODEL}
        about = self.model_dump(include={"split", "protocol", "people", "windows"})
        kept = {part: model[part] for part in ("intervals", "per_class")}
        return {**model["overall"], **about, **kept, **others}


def make_report(corpus: Corpus, answers: dict[str, Answers], split: str, protocol: str) -> Report:
    rows = corpus.rows
    tallies = {
        name: Scorecard(own, rows.labels, rows.people, len(corpus.classes))
        for name, own in answers.items()
    }
    results = {name: _result(corpus, tally) for name, tally in tallies.items()}
    model = tallies[MODEL]
    for name in results.keys() - {MODEL}:
        lead, results[name].model_lead_interval = model.leads(tallies[name])
        results[name].model_lead = _figure(lead)
    if too_little := model.too_little(corpus.classes):
        corpus.dataset.notes.append(too_little)
    return Report(
        split=split,
        protocol=protocol,
        settings=corpus.settings,
        classes=corpus.classes,
        people=len(model.people),
        windows=len(rows.starts),
        results=results,
        thresholds=[
            _at_threshold(corpus, answers[MODEL], threshold)
            for threshold in _THRESHOLDS
            if len(corpus.classes) == 2
        ],
    )


def _at_threshold(corpus: Corpus, answers: Answers, threshold: float) -> AtThreshold:
    assert answers.probabilities is not None, "only a baseline gives none"
    moved = Answers(answers.rows, decide(answers.probabilities, threshold), answers.unknown)
    card = Scorecard(moved, corpus.rows.labels, corpus.rows.people, 2)
    scores = card.scores(np.ones((1, len(card.people))))
    hours = card.confusion.sum(axis=0) * corpus.settings.window_s / 3_600
    return AtThreshold(
        threshold=threshold,
        **{name: _figure(scores[name][0]) for name in ("balanced_accuracy", "tpr", "tnr")},
        missed_hours=round(hours[0, 1], 2),
        false_hours=round(hours[1, 0], 2),
    )


def _figure(value: float) -> float | None:
    return None if math.isnan(value) else round(float(value), 4)


def _figures(scores: dict[str, FloatArray], row: int, windows: float) -> Figures:
    return {"windows": round(windows)} | {name: _figure(scores[name][row]) for name in METRICS}


def _result(corpus: Corpus, tally: Scorecard) -> Result:
    count = len(tally.people)
    everyone, windows = np.ones((1, count)), tally.confusion.sum(axis=(1, 2))
    alone, resampled = tally.scores(np.eye(count)), tally.scores(tally.resamples())
    by_class = tally.by_class(everyone)
    return Result(
        overall=_figures(tally.scores(everyone), 0, windows.sum()),
        intervals={name: interval(resampled[name]) for name in METRICS} if count > 1 else {},
        per_person={
            corpus.people[person]: _figures(alone, row, windows[row])
            for row, person in enumerate(tally.people)
        },
        per_class={
            label: {name: _figure(values[0, index]) for name, values in by_class.items()}
            | {"windows": round(by_class["windows"][0, index])}
            for index, label in enumerate(corpus.classes)
        },
        confusion=tally.confusion.sum(axis=0).astype(int).tolist(),
        calibration=[
            Bin(low=low, windows=size, stated=round(stated, 4), observed=round(observed, 4))
            for low, size, stated, observed in tally.reliability()
        ],
    )
