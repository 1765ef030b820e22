"""The classifiers that `--classifier` can name for any table of features."""

from collections.abc import Callable
from functools import partial
from typing import Literal

from wristflow.training.classifiers.bayes import tuned_bayes
from wristflow.training.classifiers.boosted import Boosted
from wristflow.training.classifiers.forest import Forest
from wristflow.training.classifiers.linear import tuned_linear
from wristflow.training.classifiers.network import ACTIVITY_LAYERS, Network
from wristflow.training.classifiers.scaling import Tamed
from wristflow.training.classifiers.svm import tuned_svm
from wristflow.training.recipe import Classifier, Examples

Choice = Literal["logistic", "linear-svm", "svm", "bayes", "network", "forest", "boosted"]
_SeededFit = Callable[[Examples, int], Classifier]


def _scaled(fit: _SeededFit) -> _SeededFit:
    return lambda examples, seed: Tamed(examples, lambda scaled: fit(scaled, seed))


CLASSIFIERS: dict[Choice, _SeededFit] = {
    "logistic": _scaled(partial(tuned_linear, kind="logistic")),
    "linear-svm": _scaled(partial(tuned_linear, kind="linear-svm")),
    "svm": _scaled(lambda examples, _: tuned_svm(examples)),
    "bayes": _scaled(lambda examples, _: tuned_bayes(examples)),
    "network": _scaled(partial(Network, layers=ACTIVITY_LAYERS)),
    "forest": Forest,
    "boosted": Boosted,
}
