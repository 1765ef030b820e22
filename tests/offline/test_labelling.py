import numpy as np
import pytest

from tests.support.recordings import START, lines, write
from wristflow.model.bundle import load_model
from wristflow.offline.devices import find_devices
from wristflow.offline.labelling import label_device
from wristflow.recordings import ReadOptions
from wristflow.signal.chunks import Counts
from wristflow.windowing.replay import final_windows

MINUTES = START + 60 * np.arange(360)
COUNTS = np.random.default_rng(0).integers(0, 3_000, (360, 1))
COUNTS[120:300] = 0


@pytest.fixture(scope="module")
def model():
    return load_model("office")


def label(model, *paths, device="w1", activity=False, progress=lambda share: None):
    (found,) = find_devices(paths, ReadOptions(device=device, timezone="Europe/Madrid"))
    return label_device(found, model, activity, progress)


@pytest.fixture
def whole(tmp_path):
    return write(tmp_path / "whole.csv", "time,vm", lines(MINUTES, COUNTS))


def test_one_devices_files_in_any_order_give_what_one_file_would(model, whole, tmp_path):
    early = write(tmp_path / "b.csv", "time,vm", lines(MINUTES[:100], COUNTS[:100]))
    late = write(tmp_path / "a.csv", "time,vm", lines(MINUTES[90:], COUNTS[90:]))
    shares = []
    joined = label(model, late, tmp_path / "gone.csv", early, progress=shares.append)
    assert len(joined.records) == 6
    assert joined.records == label(model, whole).records
    assert joined.errors == [f"{tmp_path / 'gone.csv'}: No such file or directory"]
    assert any(path == late and "overlaps" in note for path, note in joined.notes)
    assert shares == [0.5, 1.0]


def test_counts_that_the_model_cannot_use_are_an_error(model, tmp_path):
    slow = write(tmp_path / "slow.csv", "time,vm", lines(MINUTES[::2], COUNTS[::2]))
    result = label(model, slow)
    assert not result.records
    assert len(result.errors) == 1
    assert "epochs of 120 s" in result.errors[0]


def test_interleaved_files_in_their_own_zones_give_what_the_stream_would(model, tmp_path):
    zones, hours = ["Europe/Madrid", "Asia/Tokyo"], np.arange(360) // 120
    for place in range(2):
        own = hours % 2 == place
        write(tmp_path / f"{place}.csv", "time,vm", lines(MINUTES[own], COUNTS[own], str))
    write(
        tmp_path / "recordings.csv",
        "file,person,timezone",
        [f"{n}.csv,w1,{zones[n]}" for n in range(2)],
    )
    (found,) = find_devices([tmp_path], ReadOptions())
    result = label_device(found, model, False, lambda share: None)
    records = [
        (Counts(MINUTES[row], 60, COUNTS[row:][:1] * 1.0), zones[hours[row] % 2])
        for row in range(360)
    ]
    expected = model.predict(list(final_windows(model.spec, "w1", records)))
    assert result.records == [each.encode() for each in expected]
    assert [each.timezone for each in expected] == [zones[n] for n in (0, 0, 1, 1, 0, 0)]
