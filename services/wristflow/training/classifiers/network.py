"""The SCRTS papers' classifier: a small ReLU network, trained with Adam on balanced classes."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from wristflow.arrays import FloatArray, IntArray
from wristflow.training.graph import Graph
from wristflow.training.recipe import Classifier, Examples

OFFICE_LAYERS = (12,) * 8
ACTIVITY_LAYERS = (64, 16, 16)
_PASSES = 40
_BATCH_ROWS = 32
_LEAST_UPDATES = 1_000
_MOST_UPDATES = 30_000


def oversampled(labels: IntArray, seed: int) -> IntArray:
    """Every row once, and rows of the rarer classes again until all classes are equal."""
    random = np.random.default_rng(seed)
    by_class = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    most = max(map(len, by_class))
    return np.concatenate([np.resize(random.permutation(rows), most) for rows in by_class])


class Network(Classifier):
    """Give it columns of a like scale, as `Standardised` does."""

    def __init__(
        self,
        examples: Examples,
        seed: int,
        layers: Sequence[int],
        least_updates: int = _LEAST_UPDATES,
    ) -> None:
        rows = oversampled(examples.labels, seed)
        # The papers' 40 passes in batches of 32, but for the extremes: a few dozen rows need
        # more passes to learn anything, and very many rows take larger batches.
        batch = max(min(_BATCH_ROWS, len(rows)), len(rows) * _PASSES // _MOST_UPDATES)
        passes = max(_PASSES, least_updates // math.ceil(len(rows) / batch))
        self._network = MLPClassifier(
            tuple(layers),
            learning_rate_init=0.001,
            batch_size=batch,
            max_iter=passes,
            n_iter_no_change=passes,
            random_state=seed,
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # The passes are a set number.
            # On Ctrl-C scikit-learn only warns, and hands back a half-trained network.
            warnings.filterwarnings("error", "Training interrupted")
            try:
                self._network.fit(examples.features[rows], examples.labels[rows])
            except UserWarning:
                raise KeyboardInterrupt from None

    def probabilities(self, features: FloatArray) -> FloatArray:
        return np.asarray(self._network.predict_proba(features))

    def export(self, graph: Graph, features: str) -> str:
        *hidden, (weights, bias) = zip(self._network.coefs_, self._network.intercepts_, strict=True)
        for layer in hidden:
            features = graph.op("Relu", graph.dense(features, *layer))
        return graph.softmax(graph.dense(features, weights, bias), len(bias))
