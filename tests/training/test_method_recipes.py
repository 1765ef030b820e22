"""Each method from a data set to one ONNX file, with nothing chosen but it and the window."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from tests.support.datasets import MONDAY, corpus_of, counts_dataset, raw_dataset
from tests.training.test_classifiers import through_onnx
from wristflow.errors import WristflowError
from wristflow.features.batch import features_of
from wristflow.features.buffered import BufferedMethod
from wristflow.features.protocol import Shape
from wristflow.features.registry import METHODS, build_method
from wristflow.model.bundle import Model, as_input
from wristflow.recordings import open_recording
from wristflow.signal.chunks import Regular
from wristflow.training.dataset import load_dataset
from wristflow.training.explain.explanation import Classes
from wristflow.training.export import export
from wristflow.training.fitting import fit, fit_spec
from wristflow.training.recipe import Examples
from wristflow.training.recipes.registry import recipe_type
from wristflow.training.settings import choose_settings
from wristflow.windowing.replay import final_windows

BUFFERED = ["histogram", "sax", "timedomain", "swem"]
CHOICES = [
    *((method, {}) for method in ["scrts", *BUFFERED, "activity"]),
    ("histogram", {"bins": 100, "pca": 0.9}),
    ("histogram", {"bins": "5,10", "classifier": "bayes"}),
    ("sax", {"split": "walk,run", "classifier": "bayes"}),
    ("timedomain", {"subset": "staudenmayer"}),
    ("swem", {"classifier": "logistic", "lengths": "40,100", "stride": 20}),
    ("swem", {"classifier": "svm", "lengths": "40,100", "stride": 20}),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return raw_dataset(tmp_path_factory.mktemp("raw"), bout_s=30)


@pytest.fixture(scope="module")
def stranger(tmp_path_factory):
    """Another person, whose band runs at another rate: 30 s each of sit, walk and run."""
    other = raw_dataset(tmp_path_factory.mktemp("other"), ["dan"], bout_s=30, rate_hz=40)
    return open_recording(other / "recordings" / "dan.csv")


def trained(folder, **choices):
    corpus = corpus_of(folder, **choices)
    fitted = fit(corpus)
    return fitted, Model(export(corpus, fitted, "test"))


def labelled(model, chunks):
    return model.predict(list(final_windows(model.spec, "w", chunks)))


@pytest.mark.parametrize(("method", "options"), CHOICES)
def test_the_file_is_the_trained_model_and_labels_a_stranger(folder, stranger, method, options):
    fitted, model = trained(folder, method=method, window_s=5, options=options)
    assert (model.spec.signal, model.spec.rate_hz) == ("raw", 20)
    windows = list(final_windows(model.spec, "dan", stranger.chunks()))
    features = as_input([window.features for window in windows]).astype(float)
    assert_allclose(model.probabilities(features), fitted.probabilities(features), atol=1e-5)
    labels = np.array([prediction.label for prediction in model.predict(windows)])
    assert np.mean(labels == np.repeat(["sit", "walk", "run"], 6)) > 0.85

    # A constant window; one with a gap; and one that is too short.
    stretches = [(0, 5), (5, 1.5), (8, 2), (10, 1)]
    chunks = [Regular(MONDAY + at, 20, np.full((int(20 * s), 3), 0.58)) for at, s in stretches]
    constant, gappy, short = labelled(model, chunks)
    for prediction in (constant, gappy):
        assert sum(prediction.probabilities.values()) == pytest.approx(1, abs=1e-4)
    assert (gappy.coverage, short.label, short.reason) == (0.7, "unknown", "low_coverage")


@pytest.mark.parametrize("method", BUFFERED)
def test_a_long_window_reads_counts(tmp_path, method):
    folder = counts_dataset(tmp_path, hours=8)
    _, model = trained(folder, method=method, window_s=3_600)
    assert (model.spec.signal, model.spec.epoch_s) == ("counts", 60)
    hours = labelled(model, open_recording(folder / "recordings" / "ann.csv").chunks())
    if method == "sax":  # It is blind to size, and these classes differ in nothing else.
        assert {hour.label for hour in hours} <= {"office", "not_office"}
    else:
        assert [hour.label for hour in hours] == ["office"] * 4 + ["not_office"] * 4


@pytest.mark.parametrize("method", BUFFERED)
def test_a_window_too_long_to_hold_is_refused_before_any_training(folder, method):
    with pytest.raises(WristflowError, match="at most 750 s"):
        choose_settings(load_dataset(folder), method=method, signal="raw", window_s=900)


@pytest.mark.parametrize("steps", [1, 12])
@pytest.mark.parametrize("method", BUFFERED)
def test_one_constant_window_a_class_still_makes_a_model(method, steps):
    shape, windows = Shape(steps, 3, 0.05), np.ones((2, steps, 3))
    recipe = recipe_type(method)({}, shape, "raw")
    built = build_method(method, recipe.params(windows, 0), shape)
    features = features_of(built, windows)
    examples = Examples(features, np.arange(2), np.zeros(2, int), ("a", "b"), method=built)
    assert_allclose(through_onnx(recipe.fit(examples, 0), features, 2), 0.5, atol=0.01)


@pytest.mark.parametrize(("rate_hz", "window_s"), [(20, 8), (50, 3), (30, 299), (5, 10)])
def test_sax_takes_ten_parts_a_second(rate_hz, window_s):
    recipe = recipe_type("sax")({}, Shape(rate_hz * window_s, 3, 1 / rate_hz), "raw")
    assert recipe.params(np.zeros((0, 0, 3)), 0) == {"parts": 10 * window_s}


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("sax", {"split": "walk"}, "two classes or more"),
        ("sax", {"split": "walk,swim"}, "'swim', which is none of the classes"),
        ("histogram", {"bins": "many"}, "'bins' is wrong"),
        ("timedomain", {"bins": 3}, "no setting 'bins'"),
        ("swem", {"classifier": "forest"}, "'logistic' or 'linear-svm'"),
        ("swem", {"lengths": 500}, "longer than the window"),
    ],
)
def test_a_setting_that_cannot_work_is_named(folder, method, options, words):
    with pytest.raises(WristflowError, match=words):
        trained(folder, method=method, window_s=5, options=options)


class Spread(BufferedMethod):
    """The whole of a new method, as CONTRIBUTING.md shows it."""

    def __init__(self, params, shape):
        super().__init__(shape)
        self.columns = [f"spread_{channel}" for channel in range(shape.channels)]

    def of_windows(self, windows):
        return windows.std(axis=1)


def test_a_new_method_is_one_class_and_one_registry_line(folder, stranger, monkeypatch):
    monkeypatch.setitem(METHODS, "spread", Spread)
    _, model = trained(folder, method="spread", window_s=10)
    labels = [prediction.label for prediction in labelled(model, stranger.chunks())]
    assert labels == ["sit"] * 3 + ["walk"] * 3 + ["run"] * 3


def test_explain_draws_each_classes_mean_map_with_the_words_in_their_cells(folder):
    corpus = corpus_of(folder, method="sax", window_s=5)
    classes = Classes(corpus, fit_spec(corpus, corpus.rows.coverage > 0))
    figure, (running, *_) = Figure(), classes.groups
    classes.picture.draw(figure.subfigures(), running, None)
    z = figure.axes[2]
    shares = z.images[0].get_array()
    drawn = {text.get_text(): shares[text.get_position()[::-1]] for text in z.texts}
    for word, share in drawn.items():
        assert share == pytest.approx(
            running.features[:, classes.columns.index(f"z_{word}")].mean()
        )
    assert (len(drawn), sum(drawn.values())) == (64, pytest.approx(1))
    assert drawn["aaa"] == drawn["ddd"] == 0  # Three steps a second never rest for 0.3 s.
