"""Scores a recipe on windows that it did not learn from, or a finished model on a data set."""

from collections import defaultdict

import numpy as np

from wristflow.arrays import FloatArray, Mask
from wristflow.features.registry import Extractor
from wristflow.model.bundle import Model
from wristflow.training.agreement import clock_rule_applies
from wristflow.training.baselines import fit_on_raw_windows, nine_to_six, raw_windows
from wristflow.training.corpus import Corpus, Progress, quietly
from wristflow.training.fitting import Fitted, TooFewClasses, fit
from wristflow.training.metrics import Answers
from wristflow.training.report import MODEL, NO_ZONE, RAW_WINDOW, RULE, Report, make_report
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
    split = split or ("person" if len(np.unique(corpus.rows.people)) > 1 else "time")
    tests, protocol = make_folds(corpus.rows, split, folds, corpus.settings.seed)
    answers = out_of_fold(corpus, tests, raw_window=raw_window, progress=progress)
    return make_report(corpus, _with_rule(corpus, answers), split, protocol)


def evaluate_model(corpus: Corpus, model: Model) -> Report:
    """The model as it is, on every labelled window."""
    answers = _answer(corpus, model, np.ones(len(corpus.rows.starts), dtype=bool))
    return make_report(corpus, _with_rule(corpus, answers), "none", f"{model.identity} as it is")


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
        for name, answers in _answer(corpus, fitted, test).items():
            parts[name].append(answers)
        if values is not None:
            baseline = fit_on_raw_windows(corpus, fitted, values, ~test)
            usable = corpus.table(fitted.spec).usable
            parts[RAW_WINDOW].append(_on_features(baseline, values, usable, test))
    return {name: Answers.joined(own) for name, own in parts.items()}


def _answer(corpus: Corpus, model: Fitted | Model, test: Mask) -> dict[str, Answers]:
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
