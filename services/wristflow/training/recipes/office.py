"""The default for counts: SCRTS, the wearer's past and the local clock.

benchmarks/office.py makes and measures the choices here; docs/model-card.md has the figures.
"""

from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from wristflow.arrays import Mask
from wristflow.features.clock import ClockContext
from wristflow.features.history import HistoryContext, without_past
from wristflow.features.spec import Signal
from wristflow.training.classifiers.boosted import Boosted
from wristflow.training.classifiers.columns import Selected
from wristflow.training.classifiers.guarded import Capped, Either
from wristflow.training.recipe import Classifier, Examples
from wristflow.training.recipes.scrts import ScrtsOptions, ScrtsRecipe

HistoryChoice = Literal["none", "recent", "wearer", "all"]

HISTORY_GROUPS: dict[HistoryChoice, tuple[str, ...]] = {
    "none": ("now",),
    "recent": ("now", "recent"),
    "wearer": ("now", "recent", "before", "usual", "awake"),
    "all": ("now", "recent", "before", "usual", "awake", "today", "rhythm"),
}
"""The groups of `HistoryContext.columns` that the classifier may read, simplest first."""

_FIRST_WINDOW_SHARE = 0.3
_LEAF_WINDOWS = 15


class OfficeOptions(ScrtsOptions):
    classifier: Literal["network", "boosted"] = "boosted"
    history: HistoryChoice = "all"


class OfficeRecipe(ScrtsRecipe):
    """Two classifiers in one graph: one reads the clock, and one serves devices with no zone."""

    options_type = OfficeOptions
    options: OfficeOptions
    signals: ClassVar[tuple[Signal, ...]] = ("counts",)
    context = ("history", "clock")
    gains: tuple[float, ...] = (0.7, 1.4)

    @property
    def reads_clock(self) -> bool:
        return True

    @property
    def reads_order(self) -> bool:
        return self.reads_clock or self.options.history != "none"

    def fit(self, examples: Examples, seed: int) -> Classifier:
        groups = HISTORY_GROUPS[self.options.history]
        unread = [name for name in HistoryContext.columns if name.partition("_")[0] not in groups]
        known = examples.columns.index("clock_known")
        learned = _with_first_windows(examples, seed)

        def fit_without(names: list[str], rows: Examples) -> Classifier:
            kept = np.flatnonzero(~np.isin(rows.columns, names))
            return Selected(rows, kept, lambda table: self.fit_table(table, seed))

        classifier = fit_without([*unread, *ClockContext.columns], learned)
        zoned = learned.rows(learned.features[:, known] == 1)
        zoned_classes = len(np.unique(zoned.labels[_originals(zoned)]))
        if self.reads_clock and zoned_classes == len(examples.classes):
            classifier = Either(known, fit_without(unread, zoned), classifier)
        lively = np.array([examples.columns.index(name) for name in ("now_active", "now_vigorous")])
        return Capped(classifier, examples.rows(_originals(examples)), lively)

    def fit_table(self, examples: Examples, seed: int) -> Classifier:
        if self.options.classifier != "boosted":
            return super().fit_table(examples, seed)
        originals = examples.labels[_originals(examples)]
        # Copies of a window are no new evidence, so the limits on a leaf grow with them.
        copies = len(examples.labels) / len(originals)
        leaf_windows = min(_LEAF_WINDOWS, max(1, int(np.bincount(originals).min()) // 4))
        two_classes = len(examples.classes) == 2
        trees = Boosted(
            examples,
            seed,
            learning_rate=0.06,
            min_samples_leaf=round(leaf_windows * copies),
            l2_regularization=leaf_windows * copies,
            max_features=0.25,
            max_bins=32,
            class_weight=None if two_classes else "balanced",
        )
        if two_classes:
            # Unweighted trees give calibrated probabilities, and on those the class's own share
            # is the threshold with the best balanced accuracy. Nothing is left to tune.
            trees.threshold = round(float(np.mean(originals == 0)), 4)
        return trees


def _originals(examples: Examples) -> Mask:
    return np.ones(len(examples.labels), dtype=bool) if examples.extra is None else ~examples.extra


def _with_first_windows(examples: Examples, seed: int) -> Examples:
    """Adds copies with no past: every device starts so, but a week's recording only once."""
    originals = _originals(examples)
    drawn = np.random.default_rng(seed).random(len(originals)) < _FIRST_WINDOW_SHARE
    copied = np.flatnonzero(originals & drawn)
    grown = examples.rows(np.concatenate([np.arange(len(originals)), copied]))
    first = examples.columns.index(HistoryContext.columns[0])
    block = np.s_[len(originals) :, first : first + len(HistoryContext.columns)]
    grown.features[block] = without_past(grown.features[block])
    return replace(grown, extra=np.concatenate([~originals, np.ones(len(copied), dtype=bool)]))
