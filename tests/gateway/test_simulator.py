import csv
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.support.kafka import consume
from tests.support.needs import need_data
from wristflow.messages.decode import decode_sample
from wristflow.recordings import ReadOptions, open_recording
from wristflow.signal.chunks import Regular
from wristflow.simulator.routines import minute_counts
from wristflow.simulator.wearers import Wearer, last_working_day, minutes_of
from wristflow.simulator.wrist import minute_of_signal, postures
from wristflow.windowing.replay import count_epochs

START = 1_772_438_400
FREEDSON = [0, 100, 1952, 5725, np.inf]


def measured_counts(wanted, random):
    """What the product's own filter makes of the simulated signal."""
    gravity = postures(wanted, random)
    chunks = (
        Regular(START + 60 * at, 30, minute_of_signal(counts, *gravity[at : at + 2], random))
        for at, counts in enumerate(wanted)
    )
    axes = np.concatenate([epochs.values for epochs in count_epochs(chunks, 60)])
    return np.linalg.norm(axes, axis=1)


@pytest.fixture(scope="module")
def real_counts():
    """Counts per minute by diary code."""
    folder, found = need_data("office"), {}
    labels = list(csv.DictReader((folder / "labels.csv").read_text().splitlines()))
    for row in csv.DictReader((folder / "recordings.csv").read_text().splitlines()):
        recording = open_recording(folder / row["file"], ReadOptions(timezone=row["timezone"]))
        for chunk in recording.chunks():
            times = chunk.start + 60 * np.arange(len(chunk.values))
            for label in labels:
                if label["person"] == row["person"]:
                    start, end = (
                        datetime.fromisoformat(label[k]).timestamp() for k in ("start", "end")
                    )
                    inside = chunk.values[(times >= start) & (times < end), 0]
                    found.setdefault(label["activity"], []).extend(inside)
    return found


def test_the_signal_gives_the_counts_that_were_asked_for():
    wanted = np.array([0, 0, 150, 0, 700, 2_000, 5_000, 9_000, 3_000, 0], dtype=float)
    found = measured_counts(wanted, np.random.default_rng(0))
    assert found == pytest.approx(wanted, rel=0.1, abs=50)


@pytest.mark.parametrize(("activity", "code"), [("asleep", "1"), ("home", "2"), ("desk", "5")])
def test_simulated_wrists_spend_as_long_in_each_state_as_real_ones(real_counts, activity, code):
    random = np.random.default_rng(0)
    wanted = minute_counts(((0, activity),), 30_000, random)[::20]
    simulated, real = (
        np.histogram(counts, FREEDSON)[0] / len(counts)
        for counts in (measured_counts(wanted, random), real_counts[code])
    )
    assert simulated == pytest.approx(real, abs=0.04)


def test_a_restarted_simulator_repeats_itself_exactly():
    running = Wearer(7)
    earlier = [running.minute(START + 60 * minute) for minute in range(3)]
    assert np.array_equal(Wearer(7).minute(START + 120), earlier[2])
    assert not np.array_equal(Wearer(2).minute(START + 120), earlier[2])


def test_the_day_shown_is_a_weekday_that_is_over():
    friday = date(2026, 3, 6)
    assert [last_working_day(date(2026, 3, day)) for day in (7, 8, 9)] == [friday] * 3
    assert len(minutes_of(date(2026, 10, 25), ZoneInfo("Europe/Berlin"))) == 25 * 60


def test_simulate_sends_valid_raw_signal_marked_as_simulated(cluster, command):
    command("simulate", "--wearers", 6, "--duration", 2, "--speed", 600, "--timezone", "Asia/Tokyo")
    stored = consume(cluster, cluster.topics.samples)
    records = [decode_sample(each.key, each.value, each.timestamp / 1_000) for each in stored]
    assert len({record.device_id for record in records}) == 6
    assert {(r.device_id[:4], r.body.rate_hz, r.timezone) for r in records} == {
        ("sim-", 30, "Asia/Tokyo")
    }
