import json

import pytest

from tests.support.signals import NINE, counts_spec, epochs, even, raw_spec
from wristflow.messages.results import Window
from wristflow.windowing.replay import final_windows


@pytest.mark.parametrize(
    ("spec", "chunk"), [(counts_spec(), epochs([0, 1e-3, 500], start=NINE)), (raw_spec(), even(10))]
)
def test_a_window_is_written_as_its_model_would_write_it(spec, chunk):
    [window] = final_windows(spec, 'w"é\n', [chunk], "Europe/Madrid")
    written, expected = json.loads(window.encode()), json.loads(window.model_dump_json())
    assert list(written.items()) == list(expected.items())
    assert Window.model_validate_json(window.encode()) == window
