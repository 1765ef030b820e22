"""Scores a recipe on windows that it did not learn from, or a finished model on a data set."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from wristflow.arrays import FloatArray, Mask
from wristflow.errors import WristflowError
from wristflow.features.registry import Extractor
from wristflow.model.bundle import Model
from wristflow.training.agreement import clock_rule_applies
from wristflow.training.baselines import fit_on_raw_windows, nine_to_six, raw_windows
from wristflow.training.corpus import Corpus, Progress, quietly
from wristflow.training.fitting import Fitted, TooFewClasses, fit
from wristflow.training.metrics import Answers
from wristflow.training.report import AGAINST, MODEL, NO_ZONE, RAW_WINDOW, RULE, Report, make_report
from wristflow.training.settings import TrainingSettings
from wristflow.training.splits import make_folds


def evaluate(
    corpus: Corpus,
    split: str | None = None,
    folds: int | None = None,
    *,
    raw_window: bool = True,
    progress: Progress = quietly,
) -> Report:
    """`split` is person, shuffle or time; by default person, or time for one person alone."""
    split, tests, protocol = _folds(corpus, split, folds)
    answers = out_of_fold(corpus, tests, raw_window=raw_window, progress=progress)
    return make_report(corpus, _with_rule(corpus, answers), split, protocol)


def evaluate_model(corpus: Corpus, model: Model) -> Report:
    """The model as it is, on every labelled window."""
    answers = answers_of(corpus, model, np.ones(len(corpus.rows.starts), dtype=bool))
    return make_report(corpus, _with_rule(corpus, answers), "none", f"{model.identity} as it is")


@dataclass(frozen=True)
class Contender:
    """One side of a comparison."""

    name: str
    corpus: Corpus
    model: Model | None
    """To be scored as it is. With none, the corpus's recipe is fitted in each fold."""

    def answers(self, tests: list[Mask], progress: Progress) -> dict[str, Answers]:
        if self.model is None:
            return out_of_fold(self.corpus, tests, progress=progress)
        parts = [answers_of(self.corpus, self.model, test) for test in tests]
        return {name: Answers.joined([part[name] for part in parts]) for name in parts[0]}

    def __str__(self) -> str:
        return f"{self.name} as it is" if self.model else f"{self.name}, fitted in each fold"


def compare(
    first: Contender,
    second: Contender,
    split: str | None = None,
    folds: int | None = None,
    progress: Progress = quietly,
) -> Report:
    """Both on the same windows and folds: the first as `model`, and the second as `against`."""
    corpus = first.corpus
    order = class_order(corpus.settings, second.corpus.settings)
    if first.model and second.model:
        split, tests, protocol = "none", [np.ones(len(corpus.rows.starts), dtype=bool)], "no folds"
    else:
        split, tests, protocol = _folds(corpus, split, folds)
    answers = first.answers(tests, progress)
    answers[AGAINST] = second.answers(tests, progress)[MODEL].reordered(order)
    report = make_report(corpus, _with_rule(corpus, answers), split, protocol)
    return report.model_copy(update={"compared": {MODEL: str(first), AGAINST: str(second)}})


def class_order(first: TrainingSettings, second: TrainingSettings) -> list[int]:
    """Where each class of the first is among the second's. Refuses what cannot be compared."""
    if first.window_s != second.window_s:
        raise WristflowError(
            f"windows of {first.window_s} s and of {second.window_s} s are not the same windows; "
            "train both models with one --window"
        )
    # `not_office` stands for every other label, so the second of two may go by any name.
    if len(first.classes) == len(second.classes) == 2 and first.classes[0] == second.classes[0]:
        return [0, 1]
    if set(first.classes) != set(second.classes):
        raise WristflowError(
            f"one model tells apart {', '.join(first.classes)}, and the other "
            f"{', '.join(second.classes)}; train both on the same labels, with one --positive"
        )
    return [second.classes.index(name) for name in first.classes]


def _folds(corpus: Corpus, split: str | None, count: int | None) -> tuple[str, list[Mask], str]:
    split = split or ("person" if len(np.unique(corpus.rows.people)) > 1 else "time")
    return split, *make_folds(corpus.rows, split, count, corpus.settings.seed)


def out_of_fold(
    corpus: Corpus, tests: list[Mask], *, raw_window: bool = False, progress: Progress = quietly
) -> dict[str, Answers]:
    """Each fold's answers for its own test rows, from a fit on all the other rows."""
    values = raw_windows(corpus) if raw_window else None
    if raw_window and values is None:
        corpus.dataset.notes.append("the raw windows are too large to train a baseline on")
    parts: dict[str, list[Answers]] = defaultdict(list)
    for done, test in enumerate(tests):
        progress("Fitting folds", done, len(tests))
        try:
            fitted = fit(corpus, ~test)
        except TooFewClasses as error:
            people = [corpus.people[index] for index in np.unique(corpus.rows.people[test])]
            held = f"{people[0]} is" if 1 == len(people) < len(corpus.people) else "a fold is"
            raise TooFewClasses(f"once {held} left out, {error}") from None
        for name, answers in answers_of(corpus, fitted, test).items():
            parts[name].append(answers)
        if values is not None:
            baseline = fit_on_raw_windows(corpus, fitted, values, ~test)
            usable = corpus.table(fitted.spec).usable
            parts[RAW_WINDOW].append(_on_features(baseline, values, usable, test))
    return {name: Answers.joined(own) for name, own in parts.items()}


def answers_of(corpus: Corpus, model: Fitted | Model, test: Mask) -> dict[str, Answers]:
    tables = {MODEL: corpus.table(model.spec)}
    if Extractor(model.spec).reads_clock and any(steps.timezone for steps in corpus.steps):
        tables[NO_ZONE] = corpus.table(model.spec, zoned=False)
    return {
        name: _on_features(model, table.features, table.usable, test)
        for name, table in tables.items()
    }


def _on_features(model: Fitted | Model, features: FloatArray, usable: Mask, test: Mask) -> Answers:
    rows = features[test & usable]
    # scikit-learn refuses an empty table, which a person who never wore the band gives.
    probabilities = model.probabilities(rows if len(rows) else features[:1])[: len(rows)]
    return Answers.of(np.flatnonzero(test), usable[test], probabilities, model.threshold)


def _with_rule(corpus: Corpus, answers: dict[str, Answers]) -> dict[str, Answers]:
    of_counts = corpus.settings.signal == "counts" and len(corpus.classes) == 2
    if not (of_counts or clock_rule_applies(corpus.classes, corpus.settings.window_s)):
        return answers
    rule = nine_to_six(corpus, answers[MODEL].rows)
    if rule is None:
        corpus.dataset.notes.append("the nine-to-six rule needs every recording's time zone")
        return answers
    return answers | {RULE: rule}
