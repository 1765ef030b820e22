import json

import numpy as np
import pytest
from typer.testing import CliRunner

from tests.support.loggers import cwa_blocks, cwa_header
from tests.support.recordings import START, lines, swing, write
from wristflow.cli.main import app


def inspect(*arguments):
    return CliRunner().invoke(app, ["inspect", *map(str, arguments)], catch_exceptions=False)


def test_it_shows_the_real_rate_and_a_gap(tmp_path):
    steps = np.rint(swing(np.arange(12_000) / 100) * 256)
    blocks = cwa_blocks(steps, START, 98.4) + cwa_blocks(steps, START, 98.4, first_block=182)
    (tmp_path / "w1.cwa").write_bytes(cwa_header() + blocks)
    found = json.loads(inspect(tmp_path, "--json", "--timezone", "Asia/Tokyo").stdout)
    assert (found["device"], found["stated_rate_hz"], found["rows"]) == (
        "Axivity AX3 7",
        100,
        24_000,
    )
    assert found["real_rate_hz"] == pytest.approx(98.4, abs=0.01)
    assert (found["gaps"], found["gap_s"]) == (1, pytest.approx(100, abs=0.02))
    assert found["start"] == "2026-03-17T09:00:00.000+09:00"
    assert found["gravity_g"] == pytest.approx(1, abs=0.05)
    assert "100 Hz stated, 98.40 Hz real" in inspect(tmp_path).stdout


def test_it_shows_wear_and_goes_on_after_a_refused_file(tmp_path):
    counts = np.repeat([500, 0, 500, 0, 500], [60, 120, 30, 60, 30])[:, None]
    write(tmp_path / "b.csv", "time,vm", lines(START + 60 * np.arange(300), counts))
    done = inspect(write(tmp_path / "a.csv", "Dear diary"), tmp_path / "b.csv", "--json")
    refused, found = map(json.loads, done.stdout.splitlines())
    assert (done.exit_code, "no rows of numbers" in refused["error"]) == (1, True)
    assert (found["unit"], found["epoch_s"], found["gaps"]) == ("counts", 60, 0)
    assert (found["span_s"], found["wear_s"]) == (5 * 3600, 3 * 3600)


def test_it_gives_the_streams_warnings_with_their_remedies(tmp_path):
    elapsed = np.cumsum(np.random.default_rng(0).uniform(0.2, 0.35, 8_000)).round(3)
    write(tmp_path / "a.csv", "time,x,y,z", lines(START + elapsed, swing(elapsed)))
    assert "low_rate: " in inspect(tmp_path / "a.csv").stdout
