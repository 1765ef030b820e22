import pytest

from tests.support.recordings import write
from wristflow.errors import WristflowError
from wristflow.offline.devices import find_devices
from wristflow.recordings import ReadOptions


def found(*paths, **options):
    devices = find_devices(paths, ReadOptions(**options))
    return {device.device_id: [file.path.name for file in device.files] for device in devices}


def test_files_with_the_same_stem_stay_different_devices(tmp_path):
    for name in ("p1/ACC.csv", "p2/ACC.csv", "w1.agd", "w1.gt3x", "w2.csv.gz", ".DS_Store", "a.md"):
        write(tmp_path / name, "")
    assert list(found(tmp_path, tmp_path / "w1.agd")) == [
        "p1/ACC.csv",
        "p2/ACC.csv",
        "w1.agd",
        "w1.gt3x",
        "w2",
    ]


def test_the_device_flag_joins_files(tmp_path):
    assert found(tmp_path / "a", tmp_path / "b", device="ana") == {"ana": ["a", "b"]}


def test_a_listing_gives_people_and_zones(tmp_path):
    write(tmp_path / "recordings.csv", "File;Person;Timezone", "a.txt;7;Asia/Tokyo", "b.txt;7;")
    (device,) = find_devices([tmp_path], ReadOptions(timezone="Europe/Oslo"))
    assert device.device_id == "7"
    assert [file.options.timezone for file in device.files] == ["Asia/Tokyo", "Europe/Oslo"]


def test_a_wrong_zone_in_a_listing_is_named_with_its_line(tmp_path):
    write(tmp_path / "recordings.csv", "file,person,timezone", "a.txt,7,Berlin")
    with pytest.raises(WristflowError, match=r"recordings\.csv: line 2: .*'Berlin'"):
        found(tmp_path)


def test_an_empty_folder_is_refused(tmp_path):
    with pytest.raises(WristflowError, match="no recordings"):
        found(tmp_path)
