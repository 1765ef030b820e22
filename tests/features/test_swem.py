import numpy as np
import pytest

from wristflow.errors import WristflowError
from wristflow.features.protocol import Shape
from wristflow.features.swem import Swem, in_tenths


def test_subwindows_worked_by_hand():
    method = Swem({"lengths": [2, 4, 6], "stride": 2}, Shape(6, 1, 1))
    features = method.of_windows(np.array([1.0, 2, 4, 8, 16, 32]).reshape(1, 6, 1))[0]
    sums = {n: v for n, v in zip(method.columns, features, strict=True) if "_sum_" in n}
    assert list(sums.items()) == [
        *[("c0_sum_0_2", 3), ("c0_sum_2_4", 12), ("c0_sum_4_6", 48)],
        *[("c0_sum_0_4", 15), ("c0_sum_2_6", 60)],
        ("c0_sum_0_6", 63),
    ]
    by_member = [list(features[columns[:, 0]]) for columns in method.columns_by_member]
    assert by_member == [[3, 12, 48], [15, 60], [63]]


@pytest.mark.parametrize(
    ("steps", "lengths"),
    [
        (300, [30, 60, 90, 120, 150, 180, 210, 240, 270, 300]),
        (96, [10, 20, 30, 40, 50, 60, 70, 80, 90, 96]),
        (5, [2, 4, 5]),
        (1, [1]),
    ],
)
def test_members_are_tenths_of_the_window(steps, lengths):
    assert in_tenths(steps)["lengths"] == lengths


def test_a_subwindow_longer_than_the_window_is_refused():
    with pytest.raises(WristflowError, match="longer than the window"):
        Swem({"lengths": [7], "stride": 1}, Shape(6, 1, 1))


def test_more_features_than_a_record_holds_are_refused():
    with pytest.raises(WristflowError, match="longer stride"):
        Swem({"lengths": [2], "stride": 1}, Shape(1_000, 3, 1))
