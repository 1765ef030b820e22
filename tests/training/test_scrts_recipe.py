import numpy as np
import pytest

from wristflow.errors import WristflowError
from wristflow.features.protocol import Shape
from wristflow.training.recipe import Examples
from wristflow.training.recipes.scrts import ScrtsRecipe, dense_columns


def cut_points(values, signal="counts", **options):
    windows = np.array(values, dtype=float).reshape(1, len(values), -1)
    recipe = ScrtsRecipe(options, Shape(len(values), windows.shape[2], 60), signal)
    return recipe.params(windows, seed=0)["cut_points"]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [0, 100, 1952, 5725, 9499, 20_000]),
        ({"cut_points": "Troiano"}, [0, 100, 2020, 5999, 20_000]),
        ({"cut_points": "freedson_vm3"}, [0, 2690, 6167, 9643, 20_000]),
        ({"cut_points": "trost-toddler"}, [0, 196, 1673, 20_000]),
        ({"cut_points": "0, 50,500"}, [0, 50, 500, 20_000]),
        ({"cut_points": [10_000, 30_000]}, [0, 10_000, 30_000, 50_000]),
    ],
)
def test_counts_run_from_zero_through_the_cut_points_to_the_training_maximum(options, expected):
    assert cut_points([5, np.nan, 20_000], **options) == expected


def test_kmeans_cuts_midway_between_centres_of_the_norm_over_any_number_of_channels():
    rows = [[norm / 2] * 4 for norm in (1, 3, 11, 13, 31, 33)]
    assert cut_points(rows, "raw", states=3) == [1, 7, 22, 33]


def test_fewer_distinct_values_than_states_give_fewer_states():
    assert cut_points([2, 2, 4, 4], "raw") == [2, 3, 4]
    assert cut_points([1, 1, 1], "raw") == [1, 2, 4]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cut_points": "fredson"}, "give freedson, "),
        ({"cut_points": "500,100"}, "rising order"),
        ({"cut_points": "100,nan"}, "rising order"),
        ({"cut_points": "1,2", "states": 4}, "--states is for k-means"),
        ({"cut_points": "freedson"}, "counts per minute"),
        ({"bins": 3}, "no setting 'bins'; its settings are: cut_points, states, classifier"),
        ({"classifier": "svm"}, "'network' or 'boosted'"),
    ],
)
def test_settings_that_cannot_work_are_named(options, words):
    with pytest.raises(WristflowError, match=words):
        cut_points([1, 2, 3], "raw", **options)


def test_a_column_that_is_zero_in_over_three_quarters_of_the_rows_is_dropped():
    features = np.zeros((8, 3))
    features[:1, 0] = features[:2, 1] = features[:, 2] = 1
    two = Examples(features, np.arange(8) % 2, np.zeros(8, int), ("a", "b"))
    assert dense_columns(two).tolist() == [1, 2]
    four = Examples(features, np.arange(8) // 2, np.zeros(8, int), tuple("abcd"))
    assert dense_columns(four).tolist() == [0, 1, 2]
