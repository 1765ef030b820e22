"""SAX density maps, with one classifier or two levels of them.

Philip, Cao and Li (2010), Sensor Based Time Series Classification of Body Movement.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from wristflow.arrays import FloatArray, IntArray
from wristflow.errors import WristflowError
from wristflow.features.buffered import MAX_BUFFERED_VALUES, check_fits_buffer
from wristflow.features.protocol import Shape
from wristflow.features.sax import WORD_LENGTH
from wristflow.features.spec import Signal
from wristflow.training.classifiers.choices import CLASSIFIERS, Choice
from wristflow.training.classifiers.levels import TwoLevels
from wristflow.training.recipe import Classifier, Examples, Options, Recipe

PARTS_PER_S = 10
"""Fewer would average away a step, of which a runner takes three a second."""


class SaxOptions(Options):
    parts: int | None = Field(default=None, ge=WORD_LENGTH, le=MAX_BUFFERED_VALUES)
    classifier: Choice = "logistic"
    split: tuple[str, ...] = ()
    """Classes that the first level takes for one, and a second level tells apart."""

    @field_validator("split", mode="before")
    @classmethod
    def _listed(cls, given: object) -> tuple[str, ...]:
        names = given if isinstance(given, list | tuple) else str(given).split(",")
        distinct = tuple(dict.fromkeys(str(name).strip() for name in names))
        if len(distinct) == 1:
            raise ValueError("name two classes or more, as in split=upstairs,downstairs")
        return distinct


class SaxRecipe(Recipe[SaxOptions]):
    method = "sax"
    options_type = SaxOptions
    raw_window_s = 8

    def __init__(self, options: Mapping[str, Any], shape: Shape, signal: Signal) -> None:
        super().__init__(options, shape, signal)
        check_fits_buffer(shape)

    def params(self, windows: FloatArray, seed: int) -> dict[str, Any]:
        parts = self.shape.steps
        if self.signal == "raw":
            parts = math.ceil(round(PARTS_PER_S * self.shape.steps * self.shape.step_s, 6))
        return {"parts": self.options.parts or min(max(parts, WORD_LENGTH), MAX_BUFFERED_VALUES)}

    def fit(self, examples: Examples, seed: int) -> Classifier:
        group = self._group(examples.classes)
        if 1 < len(group) < len(examples.classes):
            return TwoLevels(examples, group, lambda level: self.fit_table(level, seed))
        return self.fit_table(examples, seed)

    def _group(self, classes: tuple[str, ...]) -> IntArray:
        for name in self.options.split:
            if name not in classes:
                raise WristflowError(
                    f"split names {name!r}, which is none of the classes to learn: "
                    f"{', '.join(map(repr, classes))}"
                )
        return np.flatnonzero([name in self.options.split for name in classes])

    def fit_table(self, examples: Examples, seed: int) -> Classifier:
        return CLASSIFIERS[self.options.classifier](examples, seed)
