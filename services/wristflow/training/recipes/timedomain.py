"""Time-domain statistics of the whole window, with L1 logistic regression.

Zheng (2012), Predicting Activity Type from Accelerometer Data, Oregon State University.
"""

from collections.abc import Mapping
from typing import Any

from wristflow.arrays import FloatArray
from wristflow.features.buffered import check_fits_buffer
from wristflow.features.protocol import Shape
from wristflow.features.timedomain import Subset
from wristflow.training.classifiers.choices import CLASSIFIERS, Choice
from wristflow.training.recipe import Classifier, Examples, Options, Recipe, Signal


class TimeDomainOptions(Options):
    subset: Subset = "full"
    magnitude: bool = False
    classifier: Choice = "logistic"


class TimeDomainRecipe(Recipe[TimeDomainOptions]):
    method = "timedomain"
    options_type = TimeDomainOptions

    def __init__(self, options: Mapping[str, Any], shape: Shape, signal: Signal) -> None:
        super().__init__(options, shape, signal)
        check_fits_buffer(shape)

    def params(self, windows: FloatArray, seed: int) -> dict[str, Any]:
        return {"subset": self.options.subset, "magnitude": self.options.magnitude}

    def fit_table(self, examples: Examples, seed: int) -> Classifier:
        return CLASSIFIERS[self.options.classifier](examples, seed)
