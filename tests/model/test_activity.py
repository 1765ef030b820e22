"""The shipped `activity` model."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import wristflow.model
from benchmarks import public_sets
from tests.support.needs import need_data
from wristflow.model.bundle import load_model
from wristflow.signal.chunks import Regular
from wristflow.windowing.replay import final_windows


@pytest.fixture(scope="module")
def model():
    return load_model("activity")


def labels_of(model, bout):
    chunk = Regular(public_sets.FIRST_START, bout.rate_hz, bout.values)
    return [each.label for each in model.predict(list(final_windows(model.spec, "w", [chunk])))]


def test_it_is_small_and_carries_its_credit_and_its_score(model):
    assert (Path(wristflow.model.__file__).parent / "shipped/activity.onnx").stat().st_size < 1e6
    assert (model.spec.signal, model.spec.window_s) == ("raw", 10)
    assert set(model.classes) == {"jogging", "kicking", "sitting", "stairs", "standing", "walking"}
    assert "WISDM" in model.metadata.credit
    assert model.metadata.scores["balanced_accuracy"] > 0.82


@pytest.mark.parametrize("turn", [(1, 1, 1), (-1, 1, 1)], ids=["as worn", "other wrist"])
def test_todays_features_still_fit_the_file(model, tmp_path, turn):
    (tmp_path / "wisdm").mkdir()
    for path in sorted(need_data("wisdm").iterdir())[::10]:
        (tmp_path / "wisdm" / path.name).symlink_to(path)
    right = [
        label == bout.label
        for bout in public_sets.wisdm(tmp_path)
        for label in labels_of(model, replace(bout, values=bout.values * turn))
    ]
    assert len(right) > 300
    assert np.mean(right) > 0.8
