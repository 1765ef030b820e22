"""SCRTS as published: states, transitions and weights of one window, and nothing else.

García-Pavioni and López (2022), doi:10.5220/0010672800003123.
"""

from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from wristflow.arrays import FloatArray, IntArray
from wristflow.errors import WristflowError
from wristflow.training.classifiers.boosted import Boosted
from wristflow.training.classifiers.columns import Selected, Standardised
from wristflow.training.classifiers.network import ACTIVITY_LAYERS, OFFICE_LAYERS, Network
from wristflow.training.cut_points import (
    KMEANS,
    MAX_STATES,
    PRESETS,
    by_kmeans,
    parse_cut_points,
    with_outer_edges,
)
from wristflow.training.recipe import Classifier, Examples, Options, Recipe

_DEFAULT_STATES = 8


class ScrtsOptions(Options):
    cut_points: str | None = None
    """Freedson's for counts; k-means for raw signal, or where `states` is given."""
    states: int | None = Field(default=None, ge=2, le=MAX_STATES)
    classifier: Literal["network", "boosted"] = "network"

    @field_validator("cut_points", mode="before")
    @classmethod
    def _readable(cls, given: object) -> str | None:
        if given is None:
            return None
        text = ",".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
        parse_cut_points(text)
        return text


def dense_columns(examples: Examples) -> IntArray:
    """The paper's reduction: drop each column that is zero in over 75% of the training rows."""
    present = examples.features != 0
    kept = present.mean(axis=0) >= 0.25
    if len(examples.classes) > 2:
        # The paper tells two classes apart. Among many, no class fills a quarter of the rows,
        # and the rule would drop the very states that mark it.
        for label in np.unique(examples.labels):
            kept |= present[examples.labels == label].mean(axis=0) >= 0.25
    return np.flatnonzero(kept) if kept.any() else np.arange(len(kept))


class ScrtsRecipe(Recipe[ScrtsOptions]):
    method = "scrts"
    options_type = ScrtsOptions

    def params(self, windows: FloatArray, seed: int) -> dict[str, Any]:
        magnitudes = np.linalg.norm(windows, axis=2).ravel()
        magnitudes = magnitudes[~np.isnan(magnitudes)]
        inner = self._set_cut_points() or by_kmeans(
            magnitudes, self.options.states or _DEFAULT_STATES, seed
        )
        least = 0.0 if self.signal == "counts" else float(magnitudes.min())
        return {"cut_points": with_outer_edges(inner, least, float(magnitudes.max()))}

    def _set_cut_points(self) -> tuple[float, ...] | None:
        by_default = "freedson" if self.signal == "counts" and not self.options.states else KMEANS
        inner = parse_cut_points(self.options.cut_points or by_default)
        if inner and self.options.states:
            raise WristflowError("--states is for k-means; leave out either it or --cut-points")
        if self.signal == "raw" and inner in PRESETS.values():
            raise WristflowError(
                "the preset cut points are counts per minute, and this window reads raw signal; "
                "use --cut-points kmeans, or --signal counts"
            )
        return inner

    def fit(self, examples: Examples, seed: int) -> Classifier:
        return Selected(examples, dense_columns(examples), lambda kept: self.fit_table(kept, seed))

    def fit_table(self, examples: Examples, seed: int) -> Classifier:
        if self.options.classifier == "boosted":
            return Boosted(examples, seed)
        is_office_task = self.signal == "counts" and len(examples.classes) == 2
        layers = OFFICE_LAYERS if is_office_task else ACTIVITY_LAYERS
        return Standardised(examples, lambda scaled: Network(scaled, seed, layers))
