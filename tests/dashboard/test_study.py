"""Wear by day, who needs attention, and the model against the diaries. Worked by hand."""

from datetime import date

import pytest

from tests.support.dashboard import HOUR, NOW, at, dead_letter, diary, prediction
from wristflow.dashboard.api import accuracy as scoring
from wristflow.dashboard.api.queries import AccuracyQuery, AttentionQuery, StudyQuery
from wristflow.dashboard.api.study import attention, study
from wristflow.dashboard.catalogue import ModelCatalogue
from wristflow.errors import REMEDIES, WARNING_REMEDIES

DAY = 24 * HOUR
SUNDAY = at("2026-03-01T00:00Z")
TEN = at("2026-03-02T10:00Z")
OPEN = {"final": False, "revision": 20}


def worn(name, midnight, hours):
    labels = ["office"] * hours + ["not_worn"] * (24 - hours)
    return [prediction(name, midnight + n * HOUR, label) for n, label in enumerate(labels)]


def test_valid_days_are_counted_over_the_whole_study(store):
    store.feed("predictions", *worn("w1", SUNDAY, 15), *worn("w1", SUNDAY - 2 * DAY, 16))
    store.feed("predictions", *worn("w2", SUNDAY, 24), *worn("w2", SUNDAY - 40 * DAY, 24))
    page = store.ask(study, StudyQuery(days=3, sort="valid_days", order="desc"))
    assert (page.device_count, page.valid_days, page.recorded_days) == (2, 3, 4)
    assert (page.dates[0], page.earlier, page.later) == (date(2026, 2, 27), date(2026, 2, 26), None)
    assert [
        (
            each.device_id,
            each.valid_days,
            [day and (day.wear_hours, day.valid) for day in each.days],
        )
        for each in page.devices
    ] == [("w2", 2, [None, None, (24, True)]), ("w1", 1, [(16, True), None, (15, False)])]


def test_an_empty_study_has_no_devices(store):
    assert store.ask(study, StudyQuery()).devices == []
    assert store.ask(attention, AttentionQuery()).groups == []


def test_each_cause_for_attention_lists_its_devices_with_a_remedy(store):
    store.feed(
        "predictions",
        prediction("long-gone", TEN - 9 * DAY),
        prediction("just-gone", TEN - 3 * HOUR),
        prediction("on-a-table", TEN, "not_worn", **OPEN),
        prediction("bursty", TEN, warnings=["bursts"], **OPEN),
        prediction("bursty-last-night", TEN - 12 * HOUR, warnings=["bursts"]),
        prediction("mended", TEN - 5 * DAY, warnings=["bursts"]),
        *(prediction(name, TEN, **OPEN) for name in ("bursty-last-night", "mended", "fine")),
    )
    store.feed("dead_letters", dead_letter("mended", 1), arrived=NOW - 5 * DAY)
    store.feed("dead_letters", *(dead_letter("never-labelled", n, "bad_time") for n in (2, 3)))
    answer = store.ask(attention, AttentionQuery())
    assert answer.devices == 6
    assert [(g.kind, g.code, [each.device_id for each in g.devices]) for g in answer.groups] == [
        ("silent", "silent", ["just-gone", "long-gone"]),
        ("not_worn", "not_worn", ["on-a-table"]),
        ("warning", "bursts", ["bursty", "bursty-last-night"]),
        ("refusal", "bad_time", ["never-labelled"]),
    ]
    remedies = [group.remedy for group in answer.groups]
    assert remedies[2:] == [WARNING_REMEDIES["bursts"], REMEDIES["bad_time"]]
    [silent] = store.ask(attention, AttentionQuery(code="silent", offset=1)).groups
    assert (silent.count, [each.device_id for each in silent.devices]) == (2, ["long-gone"])


def working_week(store, name, model="desk@00000000"):
    """At the office from 08:00 to 16:00. The model says 10:00 to 20:00."""
    for midnight in range(SUNDAY - 6 * DAY, SUNDAY - DAY, DAY):
        labels = ["not_office"] * 10 + ["office"] * 10 + ["not_office"] * 4
        store.feed(
            "predictions",
            *(
                prediction(name, midnight + n * HOUR, label, timezone="UTC", model=model)
                for n, label in enumerate(labels)
            ),
        )
        store.feed(
            "diaries", diary(name, midnight, 24, "home"), diary(name, midnight + 8 * HOUR, 8)
        )


def score(store, **query):
    return store.ask(scoring.accuracy, AccuracyQuery(**query), ModelCatalogue())


def test_the_model_and_the_clock_rule_are_scored_against_the_diaries(store):
    for number in range(6):
        working_week(store, f"w{number}")
    answer = score(store)
    found = answer.agreement
    assert (found.people, found.windows, found.too_little) == (6, 720, None)
    assert found.model.confusion == [[180, 60, 0], [120, 360, 0]]
    assert found.model.balanced_accuracy == 0.75
    assert found.clock_rule.balanced_accuracy == (7 / 8 + 14 / 16) / 2
    assert (found.diary_hours[0], found.model.hours[0]) == (240, 300)
    assert answer.hours_expected[0] == pytest.approx(300 * 0.83 + 420 * 0.1)


def test_it_says_when_there_is_too_little_to_tell(store):
    store.feed("predictions", prediction("w1", SUNDAY))
    assert (score(store).diaries, score(store).agreement) == (0, None)
    store.feed("diaries", diary("w1", SUNDAY, 1))
    assert score(store).agreement.too_little


def test_each_model_is_scored_on_its_own_windows_and_a_sample_is_called_one(store, monkeypatch):
    working_week(store, "w1", "old@00000000")
    working_week(store, "w2")
    assert (score(store).agreement.people, score(store).other_models) == (1, ["old@00000000"])
    assert score(store, model="old@00000000").agreement.windows == 120
    assert not score(store).is_sample
    monkeypatch.setattr(scoring, "MAX_SCORED_PEOPLE", 1)
    assert score(store).is_sample
