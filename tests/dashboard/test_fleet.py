"""Who counts as in the office now, and finding one device among many."""

import pytest

from tests.support.dashboard import HOUR, NOW, at, prediction
from wristflow.dashboard.api.fleet import fleet
from wristflow.dashboard.api.queries import FleetQuery
from wristflow.simulator.wearers import Wearer

TEN = at("2026-03-02T10:00Z")
OPEN = {"final": False, "revision": 20, "coverage": 1 / 3}


def ask(store, now=NOW, **question):
    store.now = now
    return store.ask(fleet, FleetQuery(**question))


def ids(store, **question):
    return [device.device_id for device in ask(store, **question).devices]


@pytest.fixture
def office(store):
    store.feed(
        "predictions",
        prediction("w10", TEN, "office", **OPEN),
        prediction("W2", TEN, "not_office", **OPEN),
        prediction("sim-1", TEN, "not_worn", **OPEN),
        prediction("new_100%", TEN, "low_coverage", **OPEN),
        prediction("backlog", at("2003-05-05T10:00Z"), "office"),
    )
    return store


def test_the_census_counts_each_device_once_and_an_old_backlog_as_silent(office):
    assert ask(office, search="w10").census.model_dump() == {
        "devices": 5,
        "simulated": 1,
        "labels": {"office": 1, "not_office": 1},
        "not_worn": 1,
        "low_coverage": 1,
        "silent": 1,
    }


def test_the_simulators_wearers_are_marked_and_no_others(store):
    names = [Wearer(0).device_id, "SIM-1", "simon"]
    store.feed("predictions", *(prediction(name, TEN) for name in names))
    assert [each.device_id for each in ask(store).devices if each.simulated] == names[:1]
    assert ask(store).census.simulated == 1


def test_a_device_falls_silent_a_quarter_hour_after_its_last_result(office):
    assert ask(office, NOW + 899).census.silent == 1
    assert ask(office, NOW + 901).census.silent == 5


def test_a_repeat_after_a_workers_crash_does_not_wake_a_silent_device(store):
    result = prediction("w1", TEN, **OPEN)
    store.feed("predictions", result, arrived=NOW - 1000)
    store.feed("predictions", result, arrived=NOW)
    assert ids(store, status="silent") == ["w1"]


def test_the_last_hours_label_holds_until_the_new_hour_has_enough_data(store):
    store.feed(
        "predictions",
        prediction("carries-on", TEN - HOUR),
        prediction("was-away", TEN - 2 * HOUR),
        *(prediction(name, TEN, "low_coverage", **OPEN) for name in ("carries-on", "was-away")),
    )
    assert ids(store, label="office") == ["carries-on"]
    assert ids(store, status="low_coverage") == ["was-away"]


@pytest.mark.parametrize(
    ("question", "expected"),
    [
        ({}, ["backlog", "new_100%", "sim-1", "W2", "w10"]),
        ({"order": "desc", "limit": 2}, ["w10", "W2"]),
        ({"sort": "probability", "order": "desc", "limit": 2}, ["W2", "w10"]),
        ({"sort": "probability", "limit": 2}, ["w10", "W2"]),
        ({"sort": "last_data", "limit": 1}, ["backlog"]),
        ({"sort": "status"}, ["W2", "w10", "new_100%", "sim-1", "backlog"]),
        ({"search": "w2"}, ["W2"]),
        ({"search": "%"}, ["new_100%"]),
        ({"search": "' OR 1 --"}, []),
        ({"label": "office"}, ["w10"]),
        ({"status": "not_worn"}, ["sim-1"]),
        ({"offset": 2, "limit": 2}, ["sim-1", "W2"]),
        ({"offset": 99, "limit": 2}, ["w10"]),
    ],
)
def test_search_sort_and_paging(office, question, expected):
    assert ids(office, **question) == expected
