import numpy as np
import pytest

from wristflow.errors import WristflowError
from wristflow.features.batch import features_of
from wristflow.features.posture import CHANNELS, PostureMethod
from wristflow.features.protocol import Shape

SHAPE = Shape(steps=4, channels=len(CHANNELS), step_s=15)
METHOD = PostureMethod({"cut_points": {"sway": [0, 10, 30], "counts": [0, 100, 200]}}, SHAPE)


def test_each_channel_has_its_own_states_and_the_picture_is_of_the_counts():
    values = np.full((4, len(CHANNELS)), 1e6)
    values[:, CHANNELS.index("counts")] = 50, 50, 50, 150
    values[:, CHANNELS.index("sway")] = 20, 0, 20, 25
    [row] = features_of(METHOD, values[np.newaxis])
    assert METHOD.columns[:3] == ["counts_P1", "counts_P2", "counts_C1_1"]
    assert row[:8].tolist() == [0.75, 0.25, 2 / 3, 1 / 3, 0, 0, 0.75, 0.25]
    assert row[8:16].tolist() == [0.25, 0.75, 0, 1, 0.5, 0.5, 0, 0.625]
    assert (METHOD.columns[-1], row[16:].tolist()) == ("sway_mean_state", [1.25, 1.75])
    assert METHOD.describe(row)["scrts"]["weights"] == [0.75, 0.25]


def test_the_state_keeps_its_size_and_does_not_depend_on_how_the_stream_is_cut():
    values = np.random.default_rng(0).uniform(0, 200, (1_800, len(CHANNELS)))
    whole, singly = METHOD.start(), METHOD.start()
    METHOD.update(whole, 0, values)
    for position in range(len(values)):
        METHOD.update(singly, position, values[position : position + 1])
    assert whole.tobytes() == singly.tobytes()
    assert len(whole) == 2 * (8 + 2)


@pytest.mark.parametrize("edges", [[0, 1], {"sway": [0, 1]}, {"counts": [0, 1], "roll": [0, 1]}])
def test_cut_points_of_no_known_channel_are_refused(edges):
    with pytest.raises(WristflowError, match="must be given for counts"):
        PostureMethod({"cut_points": edges}, SHAPE)
