"""What a model has to beat: the clock alone, and its own classifier with no features."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from threadpoolctl import threadpool_limits

from wristflow.arrays import FloatArray, IntArray
from wristflow.model.bundle import as_input
from wristflow.training.corpus import Corpus
from wristflow.training.fitting import Fitted
from wristflow.training.metrics import Answers
from wristflow.training.recipe import Examples, Mask

MOST_RAW_VALUES = 30_000_000


def nine_to_six(corpus: Corpus, rows: IntArray) -> Answers | None:
    """The first class from Monday to Friday, 09:00 to 18:00, by a window's middle.

    It needs no band, so it is never `unknown`. None if a recording has no time zone.
    """
    zones = [ZoneInfo(steps.timezone) for steps in corpus.steps if steps.timezone]
    if len(zones) < len(corpus.steps):
        return None
    middles = corpus.rows.starts[rows] + corpus.settings.window_s / 2
    moments = (
        datetime.fromtimestamp(middle, zones[number])
        for middle, number in zip(middles, corpus.rows.recordings[rows], strict=True)
    )
    at_work = [moment.weekday() < 5 and 9 <= moment.hour < 18 for moment in moments]
    return Answers(rows, np.where(at_work, 0, 1), np.zeros(len(rows), dtype=bool))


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
