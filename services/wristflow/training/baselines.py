"""What a model has to beat: the clock alone, and its own classifier with no features."""

import numpy as np
from threadpoolctl import threadpool_limits

from wristflow.arrays import FloatArray, IntArray, Mask
from wristflow.model.bundle import as_input
from wristflow.training.agreement import clock_rule
from wristflow.training.corpus import Corpus
from wristflow.training.fitting import Fitted
from wristflow.training.metrics import Answers
from wristflow.training.recipe import Examples

MOST_RAW_VALUES = 30_000_000


def nine_to_six(corpus: Corpus, rows: IntArray) -> Answers | None:
    """The clock rule's answers. None if a recording has no time zone."""
    if not all(steps.timezone for steps in corpus.steps):
        return None
    middles = corpus.rows.starts[rows] + corpus.settings.window_s / 2
    zones = [
        corpus.steps[person].zone_at(middle) or str(corpus.steps[person].timezone)
        for person, middle in zip(corpus.rows.people[rows], middles, strict=True)
    ]
    return clock_rule(rows, corpus.rows.starts[rows], zones, corpus.settings.window_s)


def raw_windows(corpus: Corpus) -> FloatArray | None:
    """Each row's own values as its columns, a gap filled with the window's mean.

    None where they are too many to train on.
    """
    grid, count = corpus.settings.grid, len(corpus.rows.starts)
    if count * grid.steps_per_window * grid.channels > MOST_RAW_VALUES:
        return None
    values = corpus.values(np.arange(count))
    missing = np.isnan(values)
    present = np.maximum((~missing).sum(axis=1, keepdims=True), 1)
    filled = np.where(missing, np.nansum(values, axis=1, keepdims=True) / present, values)
    return as_input(filled.reshape(count, -1)).astype(np.float64)


def fit_on_raw_windows(corpus: Corpus, fitted: Fitted, values: FloatArray, train: Mask) -> Fitted:
    """The recipe's kind of classifier, on the rows that `fitted` learned from."""
    rows = train & corpus.table(fitted.spec).usable
    examples = Examples(
        values[rows],
        np.searchsorted(fitted.known, corpus.rows.labels[rows]),
        corpus.rows.people[rows],
        tuple(corpus.classes[index] for index in fitted.known),
    )
    with threadpool_limits(1):
        classifier = corpus.settings.recipe().fit_table(examples, corpus.settings.seed)
    return Fitted(fitted.spec, classifier, fitted.known, fitted.class_count)
