"""A data set's labelled windows, and their features under any feature spec."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wristflow.arrays import FloatArray, IntArray, Mask
from wristflow.errors import WristflowError
from wristflow.features.registry import Extractor
from wristflow.features.spec import FeatureSpec
from wristflow.messages.results import Scrts
from wristflow.model.bundle import as_input
from wristflow.training.dataset import Dataset
from wristflow.training.diary import label_windows
from wristflow.training.settings import TrainingSettings
from wristflow.training.steps import Steps

Progress = Callable[[str, int, int], None]
"""Told of a stage, how many of its parts are done, and how many there are."""

MAX_TABLE_VALUES = 200_000_000
_CACHED_VALUES = 30_000_000


def quietly(stage: str, done: int, total: int) -> None:
    """The `Progress` of a caller who shows none."""


@dataclass(frozen=True)
class Rows:
    """Every labelled window, also those with no data, by person and then by time."""

    people: IntArray
    """Indices into `Corpus.people`, and so into `Corpus.steps`."""
    starts: IntArray
    labels: IntArray
    """Indices into `Corpus.classes`."""
    coverage: FloatArray


@dataclass(frozen=True)
class FeatureTable(Rows):
    features: FloatArray
    """Rounded as the graph's input is. Zeros where a row is not usable."""
    usable: Mask
    """False where the stream would say `unknown`, or nothing."""
    pictures: list[Scrts | None]


class Corpus:
    """Reads each recording once. `rows` are the tumbling windows, on which scores are taken."""

    def __init__(
        self, dataset: Dataset, settings: TrainingSettings, progress: Progress = quietly
    ) -> None:
        self.dataset, self.settings = dataset, settings
        self.people, self.classes = dataset.people, settings.classes
        self.steps: list[Steps] = []
        self._tables: dict[tuple[str, bool, int, float], FeatureTable] = {}
        sources = {source.person: source for source in dataset.sources}
        for done, person in enumerate(self.people):
            progress("Reading recordings", done, len(sources))
            self.steps.append(Steps(sources[person], settings.grid, dataset.diary[person]))
        self.rows = self._labelled(0)
        self._check_labels_meet_data()

    def _labelled(self, offset_s: int) -> Rows:
        parts = []
        for index, person in enumerate(self.people):
            spans = self.dataset.diary[person]
            starts, labels = label_windows(spans, self.classes, self.settings.window_s, offset_s)
            coverage = self.steps[index].coverage(starts)
            parts.append((np.full(len(starts), index), starts, labels, coverage))
        return Rows(*map(np.concatenate, zip(*parts, strict=True)))

    def _check_labels_meet_data(self) -> None:
        rows, window_s = self.rows, self.settings.window_s
        if not len(rows.starts):
            raise WristflowError(
                f"no label covers more than half of any {window_s} s window; use a shorter --window"
            )
        with_data = set(rows.people[rows.coverage >= 0.5].tolist())
        way_out = "check the labels' dates and the time zones"
        if not with_data:
            raise WristflowError(
                f"no labelled {window_s} s window is at least half covered by a recording; "
                f"{way_out}, or use a shorter --window"
            )
        self.dataset.notes.extend(
            f"{person} has no labelled window with data; {way_out}"
            for index, person in enumerate(self.people)
            if index not in with_data
        )

    def values(self, rows: IntArray) -> FloatArray:
        """These of `rows` as (windows, steps, channels), with NaN in the gaps."""
        places = zip(self.rows.people[rows], self.rows.starts[rows], strict=True)
        return np.array([self.steps[number].values(start) for number, start in places])

    def table(
        self, spec: FeatureSpec, *, zoned: bool = True, offset_s: int = 0, gain: float = 1.0
    ) -> FeatureTable:
        """With no offset its rows are `rows`. Not `zoned`, devices send no time zone."""
        key = (spec.fingerprint, zoned, offset_s, gain)
        if key not in self._tables:
            held = sum(table.features.size for table in self._tables.values())
            if held > _CACHED_VALUES or len(self._tables) > 200:
                # Folds often share a spec, but one with fitted params seldom comes back.
                self._tables = {old: kept for old, kept in self._tables.items() if old[0] == key[0]}
            self._tables[key] = self._cut(spec, zoned, offset_s, gain)
        return self._tables[key]

    def _cut(self, spec: FeatureSpec, zoned: bool, offset_s: int, gain: float) -> FeatureTable:
        rows = self._labelled(offset_s) if offset_s else self.rows
        count, width = len(rows.starts), len(Extractor(spec).columns)
        copies = len(self.settings.offsets_s)
        if copies * count * width > MAX_TABLE_VALUES:
            raise WristflowError(
                f"{copies * count:,} windows of {width:,} features are over the limit of "
                f"{MAX_TABLE_VALUES:,} values; use a longer --window, or less --overlap"
            )
        features, usable = np.zeros((count, width)), np.zeros(count, dtype=bool)
        pictures: list[Scrts | None] = [None] * count
        for number, steps in enumerate(self.steps):
            row_at = {int(rows.starts[row]): row for row in np.flatnonzero(rows.people == number)}
            for window in steps.windows(spec, zoned=zoned, offset_s=offset_s, gain=gain):
                row = row_at.get(round(window.window_start.timestamp()))
                if row is not None and window.reason is None:
                    features[row], usable[row] = as_input(window.features), True
                    pictures[row] = window.scrts
        return FeatureTable(**vars(rows), features=features, usable=usable, pictures=pictures)
