"""What the shipped `office` must say of hours that leave no doubt. The signals are simulated."""

from datetime import datetime

import numpy as np
import pytest

from wristflow.model.bundle import load_model
from wristflow.signal.chunks import Counts, Regular
from wristflow.windowing.replay import final_windows

HOUR, RATE_HZ = 3_600, 30
MADRID = "Europe/Madrid"
TUESDAY_AT_11 = datetime.fromisoformat("2026-03-03T11:00+01:00").timestamp()
PASTS = {"no history": 0, "a morning at the desk": 3, "a week of desk days": 7 * 24 + 11}


@pytest.fixture(scope="module")
def model():
    return load_model("office")


def desk(hours, seed=0):
    """About the quartiles of the diaries' office hours: 300, 1,000 and 1,900 counts a minute."""
    return np.random.default_rng(seed).gamma(0.9, 1_450, (hours * 60, 1)).round()


def past(hours):
    counts = desk(hours, seed=1)
    hour_of_day = (11 - hours + np.arange(hours * 60) / 60) % 24
    asleep = (hour_of_day < 7) | (hour_of_day >= 23)
    counts[asleep & (np.arange(hours * 60) % 12 > 0)] = 0
    return [Counts(TUESDAY_AT_11 - hours * HOUR, 60, counts)] if hours else []


def swinging(size_g, pace_hz, hours=1):
    wave = size_g * np.sin(2 * np.pi * pace_hz * np.arange(hours * HOUR * RATE_HZ) / RATE_HZ)
    return Regular(TUESDAY_AT_11, RATE_HZ, np.column_stack([wave / 2, wave - 1, wave / 4]))


def labels(model, chunks, timezone=MADRID):
    return model.predict(list(final_windows(model.spec, "w", chunks, timezone)))


@pytest.mark.parametrize("timezone", [MADRID, None])
@pytest.mark.parametrize("hours_before", PASTS.values(), ids=PASTS)
def test_at_11_on_a_tuesday_a_desk_is_office_and_running_or_walking_is_not(
    model, hours_before, timezone
):
    def label(chunk):
        return labels(model, [*past(hours_before), chunk], timezone)[-1].label

    assert label(Counts(TUESDAY_AT_11, 60, desk(1))) == "office"
    assert label(swinging(size_g=1.2, pace_hz=2.7)) == "not_office"
    assert label(swinging(size_g=0.3, pace_hz=1.9)) == "not_office"
    for steady in (2_500, 4_000, 6_000, 10_000, 40_000):
        assert label(Counts(TUESDAY_AT_11, 60, np.full((60, 1), float(steady)))) == "not_office"


@pytest.mark.parametrize("running_first", [True, False])
def test_an_hour_that_is_mostly_running_is_not_office(model, running_first):
    counts = desk(1)
    counts[slice(0, 35) if running_first else slice(25, 60)] = 15_000
    assert labels(model, [*past(3), Counts(TUESDAY_AT_11, 60, counts)])[-1].label == "not_office"


@pytest.mark.parametrize("hours_before", PASTS.values(), ids=PASTS)
def test_a_band_lying_still_is_never_office_and_is_unknown_from_90_minutes(model, hours_before):
    first, *later = labels(model, [*past(hours_before), swinging(0, 0, hours=3)])[-3:]
    assert first.label == "not_office"
    assert [(result.label, result.reason) for result in later] == [("unknown", "not_worn")] * 2


def test_the_clock_is_read_in_the_wearers_zone_and_ignored_with_none(model):
    def shifted(hours, timezone):
        chunks = [*past(30), Counts(TUESDAY_AT_11, 60, desk(1))]
        moved = [Counts(one.start + hours * HOUR, 60, one.values) for one in chunks]
        return labels(model, moved, timezone)[-1].probabilities["office"]

    assert shifted(-8, "Asia/Tokyo") == shifted(0, MADRID)
    assert shifted(12, MADRID) < shifted(0, MADRID) - 0.1
    assert shifted(12, None) == shifted(0, None)


def test_the_model_holds_its_credit_and_its_scores_on_unseen_people(model):
    scores = model.metadata.scores
    assert "10.5281/zenodo.16895188" in model.metadata.credit
    assert scores["protocol"] == "one person left out"
    assert scores["balanced_accuracy"] >= 0.81
    assert scores["no_timezone"]["balanced_accuracy"] >= 0.79
    assert scores["ece"] < 0.05
