import numpy as np
import onnxruntime
import pytest

from wristflow.training.classifiers.boosted import Boosted
from wristflow.training.classifiers.columns import Selected, Standardised
from wristflow.training.classifiers.network import OFFICE_LAYERS, Network, oversampled
from wristflow.training.export import to_onnx
from wristflow.training.recipe import Examples


def examples_of(features, labels):
    rounded = features.astype(np.float32).astype(float)
    return Examples(rounded, labels, np.zeros_like(labels), tuple(map(str, set(labels))))


def through_onnx(classifier, features, classes):
    model = to_onnx(classifier, features.shape[1], classes).SerializeToString()
    return onnxruntime.InferenceSession(model).run(None, {"features": features.astype("f4")})[0]


def network(examples):
    return Standardised(examples, lambda scaled: Network(scaled, 0, OFFICE_LAYERS))


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("fit", [network, lambda examples: Boosted(examples, 0, max_iter=40)])
def test_the_graph_gives_the_trained_probabilities_with_columns_chosen_and_scaled(fit, classes):
    random = np.random.default_rng(0)
    labels = random.integers(classes, size=400)
    features = (random.normal(size=(400, 5)) + labels[:, None]) * [1e-3, 1, 1e4, 0, 1] + 7
    examples = examples_of(features, labels)
    classifier = Selected(examples.rows(np.arange(200)), np.array([0, 2, 3, 4]), fit)
    unseen = examples.features[200:]
    found = through_onnx(classifier, unseen, classes)
    np.testing.assert_allclose(found, classifier.probabilities(unseen), atol=1e-5, rtol=0)
    assert (found.argmax(axis=1) == labels[200:]).mean() > 0.6


@pytest.mark.parametrize("low", [1.0, 1.0 + 2**-23])
def test_trees_split_between_neighbouring_float32_values_as_they_did_in_training(low):
    labels = np.arange(40) % 2
    examples = examples_of((low + labels * 2**-23)[:, None], labels)
    found = through_onnx(Boosted(examples, 0, max_iter=5), examples.features, 2)
    assert found.argmax(axis=1).tolist() == labels.tolist()


def test_oversampling_keeps_every_row_and_evens_the_classes():
    labels = np.array([0] * 10 + [1] * 3)
    rows = oversampled(labels, seed=0)
    assert set(rows) == set(range(13))
    assert np.bincount(labels[rows]).tolist() == [10, 10]
