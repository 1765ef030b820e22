"""What `evaluate` finds, in the form that it writes as JSON."""

import math
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel

from wristflow.arrays import FloatArray
from wristflow.training.corpus import Corpus
from wristflow.training.metrics import METRICS, Answers, Interval, Scorecard, interval
from wristflow.training.settings import TrainingSettings

MODEL, NO_ZONE, RAW_WINDOW, RULE = "model", "no_timezone", "raw_window", "nine_to_six"

Figures = dict[str, int | float | None]


class Bin(BaseModel):
    low: float
    windows: int
    stated: float
    observed: float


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
    """For a baseline, the model's balanced accuracy minus its own."""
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
