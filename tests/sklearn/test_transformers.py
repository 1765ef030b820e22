import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from tests.support.docs import snippet
from wristflow.sklearn import (
    HistogramFeatures,
    SaxFeatures,
    ScrtsFeatures,
    SubwindowFeatures,
    TimeDomainFeatures,
)

KINDS = [HistogramFeatures, SaxFeatures, ScrtsFeatures, SubwindowFeatures, TimeDomainFeatures]
each_kind = pytest.mark.parametrize("kind", KINDS)


@each_kind
def test_scikit_learns_estimator_checks_pass(kind):
    results = estimator_checks.check_estimator(kind(), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) >= 40
    estimator_checks.check_transformer_get_feature_names_out(kind.__name__, kind())
    estimator_checks.check_set_output_transform(kind.__name__, kind())


@each_kind
def test_a_pipeline_tells_slow_swings_from_fast_ones(kind):
    random = np.random.default_rng(0)
    fast = np.arange(40) % 2
    phases = np.where(fast, 1.3, 0.2)[:, None, None] * np.arange(60)[:, None]
    windows = 2 + np.sin(phases + random.uniform(0, 6, (40, 1, 1)))
    windows = windows + random.normal(0, 0.05, (40, 60, 3))
    pipeline = make_pipeline(kind(), StandardScaler(), LogisticRegression())
    assert cross_val_score(pipeline, windows, fast, cv=2).mean() > 0.9


def test_scrts_over_two_channels_with_a_gap_worked_by_hand():
    # Magnitudes 5, 5, 13, a gap, 5: no transition leaves the second state.
    window = [[3, 4], [4, 3], [5, 12], [np.nan, 1], [0, 5]]
    transformer = ScrtsFeatures(cut_points=[0, 10, 20]).fit([window])
    weight_of_13 = 1 - 2 / 5
    expected = [3 / 4, 1 / 4, 1 / 2, 1 / 2, 0, 0, 3 / 4, weight_of_13 / 4]
    assert_allclose(transformer.transform([window])[0], expected)
    assert list(transformer.get_feature_names_out()[:4]) == ["P1", "P2", "C1_1", "C1_2"]


def test_k_means_cuts_midway_between_the_centres_of_six_channel_magnitudes():
    magnitudes = np.array([[1, 1.2, 5, 5.2], [5, 5.2, 11, 11.2]])
    windows = magnitudes[..., np.newaxis] * np.full(6, 6**-0.5)
    assert_allclose(ScrtsFeatures(3).fit(windows).cut_points_, [1, 3.1, 8.1, 11.2])


def test_histograms_keep_the_training_range():
    transformer = HistogramFeatures(bins=2, rate_hz=2).fit([[0, 1, 0, 1]])
    # Derivatives of 8, 8, -20 against a range of -2 to 2; deltas -2.5, 1.5, 5.5, -4.5.
    assert list(transformer.transform([[0, 4, 8, -2]])[0, -4:]) == [1, 2, 2, 2]


@each_kind
def test_a_table_is_windows_of_one_channel(kind):
    table = np.random.default_rng(1).normal(size=(6, 20))
    assert_array_equal(kind().fit_transform(table), kind().fit_transform(table[..., np.newaxis]))


@each_kind
@pytest.mark.filterwarnings("error")
def test_constant_gappy_and_empty_windows_give_finite_features(kind):
    windows = np.ones((4, 20, 3))
    windows[1, 3:15], windows[2, 1:], windows[3] = np.nan, np.nan, np.nan
    assert np.isfinite(kind().fit_transform(windows)).all()


@each_kind
def test_another_number_of_channels_is_refused(kind):
    with pytest.raises(ValueError, match="X has 2 channels"):
        kind().fit(np.ones((2, 9, 3))).transform(np.ones((2, 9, 2)))


@pytest.mark.parametrize(
    ("transformer", "cause"),
    [
        (ScrtsFeatures(states=1), "states"),
        (ScrtsFeatures(cut_points=[2, 1]), "increasing"),
        (HistogramFeatures(bins=0), "bins"),
        (HistogramFeatures(rate_hz=0), "rate_hz"),
        (SaxFeatures(parts=2), "parts"),
        (TimeDomainFeatures("most"), "subset"),
        (SubwindowFeatures([99]), "longer than the window"),
    ],
)
def test_a_wrong_setting_is_a_value_error_that_names_it(transformer, cause):
    with pytest.raises(ValueError, match=cause):
        transformer.fit(np.ones((2, 9)))


def test_channels_and_steps_the_wrong_way_round_are_named():
    with pytest.raises(ValueError, match=r"not \(channels, steps\)"):
        TimeDomainFeatures().fit(np.ones((2, 3, 200)))


def test_the_example_in_the_docs_runs(capsys):
    labels = np.arange(30) % 2
    windows = np.random.default_rng(0).normal(size=(30, 40, 3)) * (1 + 9 * labels[:, None, None])
    given = {"windows": windows, "labels": labels, "people": np.arange(30) // 10}
    exec(snippet("methods", "make_union"), given)
    assert capsys.readouterr().out == "[1. 1. 1.]\n"
