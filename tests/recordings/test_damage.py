"""Damaged files give data or one clear line. The fuzzing benchmark runs longer."""

import json
import random

import pytest

from tests.support.fuzzing import check, damaged, sound_files
from tests.support.recordings import read

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def seeds():
    return sound_files()


def test_every_format_is_read_when_sound_and_survives_damage(seeds, tmp_path):
    chance = random.Random(0)
    for name, seed in seeds.items():
        assert check(tmp_path / name, seed.pack(seed.content)), name
        for _ in range(20):
            check(tmp_path / name, damaged(seed, chance))


@pytest.mark.parametrize("reading", [3, 18], ids=["acceleration", "gravity"])
def test_a_huge_value_beside_gravity_costs_one_sample(seeds, tmp_path, reading):
    readings = json.loads(seeds["w.json"].content)
    readings[reading]["x"] = "1e308"
    (tmp_path / "w.json").write_text(json.dumps(readings))
    got = read(tmp_path / "w.json")
    assert got.values[:, 1].mean() == pytest.approx(-1, abs=0.1)
    assert abs(got.values).max() < 2


def test_a_cut_agd_gives_its_first_epochs(seeds, tmp_path):
    (tmp_path / "w.agd").write_bytes(seeds["w.agd"].content[:-600])
    got = read(tmp_path / "w.agd")
    assert 30 < len(got.values) < 100
    assert got.values[:, 1].tolist() == list(range(len(got.values)))
    assert "cut off" in got.said
