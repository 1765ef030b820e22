"""A released model must load, and answer as it did, in every later release."""

import numpy as np
import pytest

from wristflow.model.bundle import SHIPPED, load_model
from wristflow.signal.chunks import Counts, Regular
from wristflow.windowing.replay import final_windows

# Never edit a line here, only add one: the last window's probabilities, recorded at release.
RELEASED = {
    "activity@37718cf1": [0.132153, 0.002869, 0.625816, 0.010158, 0.002192, 0.226811],
    "office-paper@62fe70d9": [0.073656, 0.926344],
    "office@3867d366": [0.708644, 0.291356],
}

START = 1_772_438_400.0


def last_probabilities(model):
    if model.spec.signal == "counts":
        minutes = np.arange(28 * 60.0)
        chunk = Counts(START, 60, (minutes**2 % 2_311 * (minutes % 7 > 1))[:, None])
    else:
        phases = np.arange(1_000)[:, None] / [4.1, 3.3, 7.7]
        chunk = Regular(START, 50, 0.3 * np.sin(phases) + [0, -0.9, 0.2])
    windows = list(final_windows(model.spec, "w1", [chunk], "Europe/Madrid"))
    return list(model.predict(windows)[-1].probabilities.values())


@pytest.mark.parametrize("identity", RELEASED)
def test_a_released_model_loads_by_its_hash_and_answers_as_it_did(identity):
    assert last_probabilities(load_model(identity)) == pytest.approx(RELEASED[identity], abs=1e-4)


def test_every_shipped_model_is_recorded_as_released():
    models = [load_model(path) for path in SHIPPED.glob("*.onnx")]
    missing = {m.identity: last_probabilities(m) for m in models if m.identity not in RELEASED}
    assert not missing, f"add to RELEASED: {missing}"
