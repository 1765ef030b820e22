"""The recipe of a feature method that learns nothing from the data: any classifier on top."""

from collections.abc import Mapping
from typing import Any

from wristflow.arrays import FloatArray
from wristflow.features.protocol import Shape
from wristflow.features.registry import build_method
from wristflow.features.spec import Signal
from wristflow.training.classifiers.choices import CLASSIFIERS, Choice
from wristflow.training.recipe import Classifier, Examples, Options, Recipe


class PlainOptions(Options):
    """What a subclass adds is handed to the feature method."""

    classifier: Choice = "logistic"


class PlainRecipe(Recipe[PlainOptions]):
    options_type = PlainOptions

    def __init__(self, options: Mapping[str, Any], shape: Shape, signal: Signal) -> None:
        super().__init__(options, shape, signal)
        self._params = self.options.model_dump(exclude={"classifier"})
        build_method(self.method, self._params, shape)  # Refuses now what it cannot compute.

    def params(self, windows: FloatArray, seed: int) -> dict[str, Any]:
        return self._params

    def fit_table(self, examples: Examples, seed: int) -> Classifier:
        return CLASSIFIERS[self.options.classifier](examples, seed)
