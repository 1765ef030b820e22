"""Fits a recipe to some of a corpus's windows, and lets it see nothing of the others."""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from wristflow.arrays import FloatArray, IntArray, Mask
from wristflow.errors import WristflowError
from wristflow.features.registry import Extractor
from wristflow.features.spec import FeatureSpec
from wristflow.training.corpus import Corpus, Rows
from wristflow.training.recipe import Classifier, Examples

_MOST_PARAM_VALUES = 20_000_000


class TooFewClasses(WristflowError):
    """The training rows hold fewer than two classes."""


@dataclass(frozen=True)
class Fitted:
    spec: FeatureSpec
    classifier: Classifier
    known: IntArray
    """The corpus's classes that occurred in training: the classifier's, in order."""
    class_count: int

    @property
    def threshold(self) -> float | None:
        return float(self.classifier.threshold) if self.class_count == 2 else None

    def probabilities(self, features: FloatArray) -> FloatArray:
        """For all the corpus's classes; 0 for one that training never saw."""
        result = np.zeros((len(features), self.class_count))
        with threadpool_limits(1):
            result[:, self.known] = self.classifier.probabilities(features)
        return result


def fit(corpus: Corpus, chosen: Mask | None = None) -> Fitted:
    """Fit the feature spec, then the classifier, on the `chosen` of `corpus.rows`, or on all."""
    chosen = np.ones(len(corpus.rows.starts), dtype=bool) if chosen is None else chosen
    recipe = corpus.settings.recipe()
    # One thread: the same seed then gives the same model on any number of cores.
    with threadpool_limits(1):
        spec = fit_spec(corpus, chosen)
        examples, known = training_examples(corpus, spec, chosen)
        return Fitted(spec, recipe.fit(examples, corpus.settings.seed), known, len(corpus.classes))


def fit_spec(corpus: Corpus, chosen: Mask) -> FeatureSpec:
    settings, grid = corpus.settings, corpus.settings.grid
    recipe = settings.recipe()
    rows = np.flatnonzero(chosen & (corpus.rows.coverage >= 0.5))
    _classes_among(corpus, corpus.rows.labels[rows])
    most = max(_MOST_PARAM_VALUES // (grid.steps_per_window * grid.channels), 1)
    if len(rows) > most:
        rows = np.random.default_rng(settings.seed).choice(rows, most, replace=False)
    params = recipe.params(corpus.values(rows), settings.seed)
    own = {"method": recipe.method, "params": params, "context": recipe.context}
    return FeatureSpec.model_validate(grid.model_dump() | own)


def training_examples(corpus: Corpus, spec: FeatureSpec, chosen: Mask) -> tuple[Examples, IntArray]:
    """The usable chosen rows with their shifted and rescaled copies; and the classes in them."""
    copies = [(offset_s, 1.0) for offset_s in corpus.settings.offsets_s]
    copies += [(0, gain) for gain in corpus.settings.recipe().gains]
    parts = []
    for offset_s, gain in copies:
        table = corpus.table(spec, offset_s=offset_s, gain=gain)
        rows = table.usable & ~_touches_held_out(corpus, table, ~chosen)
        extra = np.full(rows.sum(), (offset_s, gain) != (0, 1.0))
        parts.append((table.features[rows], table.labels[rows], table.people[rows], extra))
    features, labels, people, extra = map(np.concatenate, zip(*parts, strict=True))
    known = _classes_among(corpus, labels[~extra])
    extractor = Extractor(spec)
    examples = Examples(
        features,
        np.searchsorted(known, labels),
        people,
        tuple(corpus.classes[index] for index in known),
        tuple(extractor.columns),
        extractor.method,
        extra,
    )
    return examples.rows(np.isin(labels, known)), known


def _touches_held_out(corpus: Corpus, rows: Rows, held_out: Mask) -> Mask:
    """Rows that share a moment with a held-out window, or belong to a held-out person."""
    window_s, base = corpus.settings.window_s, corpus.rows

    def keys(people: IntArray, numbers: IntArray) -> IntArray:
        return numbers * len(corpus.people) + people

    held = keys(base.people, base.starts // window_s)[held_out]
    before = np.isin(keys(rows.people, rows.starts // window_s), held)
    after = np.isin(keys(rows.people, -(-rows.starts // window_s)), held)
    return before | after | ~np.isin(rows.people, base.people[~held_out])


def _classes_among(corpus: Corpus, labels: IntArray) -> IntArray:
    known = np.unique(labels)
    if len(known) < 2:
        found = f"only {corpus.classes[known[0]]!r} has" if len(known) else "no class has"
        raise TooFewClasses(
            f"{found} a window to learn from (labelled for over half its length, recorded and "
            "worn), and two classes must; label more time, or use a shorter --window"
        )
    return known
