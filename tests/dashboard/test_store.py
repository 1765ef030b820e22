"""Which result wins, what a forget erases, what junk does, and what is dropped for room."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.dashboard import (
    HOUR,
    NOW,
    SCRTS,
    at,
    dead_letter,
    diary,
    forgotten,
    prediction,
    window,
)
from wristflow.dashboard.api.dead_letters import dead_letters_by_reason
from wristflow.dashboard.api.fleet import fleet
from wristflow.dashboard.api.queries import (
    DeadLetterQuery,
    FleetQuery,
    HistoryQuery,
    WindowQuery,
)
from wristflow.dashboard.api.windows import NotFound, history, window_detail
from wristflow.dashboard.catalogue import ModelCatalogue
from wristflow.dashboard.store import tables
from wristflow.dashboard.store.diaries import diary_of
from wristflow.errors import REMEDIES, Reason
from wristflow.messages.binary import encode_binary
from wristflow.messages.results import Prediction
from wristflow.signal.chunks import Regular

NINE = at("2026-03-02T09:00Z")


def held(store, device_id="w1"):
    return store.ask(history, HistoryQuery(device_id=device_id)).predictions


def picture(store, start=NINE):
    return store.ask(
        window_detail, WindowQuery(device_id="w1", start=start), ModelCatalogue()
    ).scrts


def diary_starts(store, name):
    return [span.start for span in store.ask(lambda tx: diary_of(tx, tx.key_of(name), 0, NOW))]


def filled_tables(store):
    return {table.name for table in tables.metadata.sorted_tables if store.count(table)}


def letters(store):
    groups = store.ask(dead_letters_by_reason, DeadLetterQuery(examples=50)).reasons
    return sorted(letter.offset for group in groups for letter in group.newest)


@pytest.mark.parametrize(
    ("first", "second", "winner"),
    [
        ({"final": False, "revision": 60}, {"final": True, "revision": 40}, "second"),
        ({"final": True, "revision": 40}, {"final": False, "revision": 60}, "first"),
        ({"final": False, "revision": 10}, {"final": False, "revision": 20}, "second"),
        ({"final": False, "revision": 20}, {"final": False, "revision": 10}, "first"),
        ({"model": "a@1"}, {"model": "b@2"}, "second"),
        ({"model": "a@1", "revision": 360}, {"model": "b@2", "revision": 60}, "second"),
        ({"model": "a@1"}, {"model": "b@2", "final": False}, "first"),
        ({"correction": 9}, {"correction": 2**53}, "second"),
        ({"correction": 9}, {"correction": 8}, "first"),
        ({"correction": 9, "revision": 50}, {"correction": 8}, "second"),
    ],
)
def test_the_subscribers_rules_decide_which_result_wins(store, first, second, winner):
    store.feed("predictions", prediction("w1", NINE, "first", **first))
    changes = store.feed("predictions", prediction("w1", NINE, "second", **second))
    assert [each.label for each in held(store)] == [winner]
    assert len(changes.messages) == (winner == "second")


@settings(max_examples=10)
@given(st.permutations([*range(5, 60, 5), 60, 60]))
def test_repeats_in_any_order_end_on_the_final_result(new_store, revisions):
    store = new_store()
    store.feed(
        "predictions", *(prediction("w1", NINE, revision=r, final=r == 60) for r in revisions)
    )
    assert [(each.final, each.revision) for each in held(store)] == [(True, 60)]


RESULTS = st.builds(
    prediction,
    st.sampled_from(["w1", "w2"]),
    st.sampled_from([NINE, NINE - HOUR]),
    final=st.booleans(),
    revision=st.sampled_from([-1, 10, 20]),  # The first is junk.
    correction=st.sampled_from([0, 5]),
    model=st.sampled_from(["a@1", "b@2"]),
)


@settings(max_examples=30)
@given(st.lists(st.one_of(RESULTS, RESULTS, st.just(forgotten("w1"))), min_size=6, max_size=30))
def test_a_batch_ends_as_its_records_would_one_by_one(new_store, messages):
    winners = {}
    for message in messages:
        if "type" in message:
            winners = {key: each for key, each in winners.items() if each.device_id != "w1"}
        elif message["revision"] >= 0:
            result = Prediction(**message)
            key = (result.device_id, result.window_start)
            if key not in winners or result.supersedes(winners[key]):
                winners[key] = result
    store = new_store()
    store.feed("predictions", *messages)
    devices = store.ask(fleet, FleetQuery()).devices
    kept = [result for device in devices for result in held(store, device.device_id)]
    assert kept == [winners[key] for key in sorted(winners)]


def test_a_picture_is_shown_only_with_the_label_that_was_made_from_it(store):
    store.feed("predictions", prediction("w1", NINE, final=False, revision=20))
    store.feed("windows", window("w1", NINE))
    assert picture(store) is None
    store.feed("predictions", prediction("w1", NINE))
    store.feed("windows", window("w1", NINE, final=False, revision=20))
    assert picture(store).model_dump() == SCRTS


@settings(max_examples=20)
@given(st.permutations(["predictions", "windows", "diaries"] * 4 + ["dead_letters"] * 3))
def test_a_forget_erases_the_same_however_a_replay_interleaves_the_topics(new_store, turns):
    def life(result):
        before, after = result("w1", NINE - HOUR), result("w1", NINE)
        return [(10, before), (11, result("w2", NINE)), (20, forgotten("w1")), (30, after)]

    topics = {
        "predictions": life(prediction),
        "windows": life(window),
        "diaries": life(lambda name, start: diary(name, start, 1)),
        "dead_letters": [
            (10, dead_letter("w1", 1)),
            (11, dead_letter("w2", 2)),
            (30, dead_letter("w1", 3)),
        ],
    }
    store = new_store()
    for source in turns:
        second, message = topics[source].pop(0)
        store.feed(source, message, arrived=NOW - 100 + second)
    assert [each.window_start.timestamp() for each in held(store)] == [NINE]
    assert picture(store) is not None
    assert store.count(tables.windows) == 2
    assert len(held(store, "w2")) == 1
    assert letters(store) == [2, 3]
    assert (diary_starts(store, "w1"), diary_starts(store, "w2")) == ([NINE], [NINE])


def test_nothing_of_a_forgotten_device_is_left_not_even_its_name(store):
    name = "wearer-who-left"
    binary = encode_binary(name, Regular(NINE, 30, np.zeros((3, 3))))
    store.feed("predictions", prediction(name, NINE))
    store.feed("windows", window(name, NINE, epochs=[1] * 60))
    store.feed("diaries", diary(name, NINE, 1, "clinic-visit"))
    store.feed(
        "dead_letters",
        dead_letter(name, 1),
        dead_letter(None, 2, value=b'{"device_id": "wearer-who-left", "x": [0.'),
        dead_letter("wrong-key", 3, value=json.dumps({"device_id": name}).encode()),
        dead_letter(None, 4, value=binary[:-1]),
    )
    assert letters(store) == [1, 2, 3, 4]
    store.feed("predictions", forgotten(name))
    with pytest.raises(NotFound):
        held(store, name)
    left = {"stored_state", "stored_positions", "stored_classes", "stored_erasures"}
    assert filled_tables(store) == left
    for suffix in "", "-wal":
        if (file := Path(store.database.name + suffix)).exists():
            assert not re.search(b"wearer-who-left|clinic-visit", file.read_bytes())


def test_a_repeated_marker_spares_the_diary_that_was_written_since_the_forget(store):
    store.feed("diaries", diary("w1", NINE - HOUR, 1), arrived=NOW - 40)
    store.feed("diaries", forgotten("w1"), arrived=NOW - 29, forget=NOW - 30)
    store.feed("diaries", diary("w1", NINE, 1), arrived=NOW - 20)
    store.feed("diaries", forgotten("w1"), arrived=NOW - 10, forget=NOW - 30)
    store.feed("predictions", forgotten("w1"), arrived=NOW - 9)
    # From another partition, read late.
    store.feed("diaries", diary("w1", NINE - 3 * HOUR, 1), arrived=NOW - 35)
    assert diary_starts(store, "w1") == [NINE]


@pytest.mark.parametrize("name", ["a\0b", "a\uffff0b", "100%_\\"])
def test_any_device_id_comes_back_as_it_was_sent(store, name):
    store.feed("predictions", prediction(name, NINE), prediction("ab", NINE))
    store.feed("dead_letters", dead_letter(name, 1, detail=name))
    [device] = store.ask(fleet, FleetQuery(search=name)).devices
    [group] = store.ask(dead_letters_by_reason, DeadLetterQuery(device_id=name)).reasons
    assert device.device_id == group.newest[0].device_id == group.newest[0].detail == name


JUNK = [
    None,
    b"",
    b"\xff\xfe",
    b"[" * 10_000,
    b'{"a":' + b"[" * 100_000,
    b'{"device_id":"\xff","window_start":"","final":true}',
    b"null",
    {"device_id": "w1"},
    forgotten(""),
    *(
        make("w1", NINE) | fault
        for make in (prediction, window)
        for fault in (
            {"schema_version": 2},
            {"device_id": "w" * 300},
            {"device_id": "\ud800"},
            {"window_end": "2026-03-02T09:00:00Z"},
            {"window_end": "9999-12-31T23:59:59-23:00"},
            {"window_start": "0001-01-01T00:00:00+23:00"},
            {"window_start": "2099-01-01T00:00:00Z", "window_end": "2099-01-01T01:00:00Z"},
            {"revision": 10**30},
            {"correction": 2**64},
            {"coverage": float("nan")},
        )
    ),
    prediction("w1", NINE, probabilities={"office": 7}),
    prediction("w1", NINE, "unknown"),
    window("w1", NINE, scrts=SCRTS | {"transitions": [[1]]}),
    dead_letter("w1", 10**30),
    dead_letter("w1", 1) | {"key_base64": "a"},
]


@pytest.mark.parametrize("source", ["predictions", "windows", "dead_letters"])
def test_junk_is_counted_and_changes_nothing(store, source):
    changes = store.feed(source, *JUNK)
    assert (store.ask(lambda tx: tx.state["skipped"]), changes.messages) == (len(JUNK), [])
    assert filled_tables(store) == {"stored_state", "stored_positions"}


@pytest.mark.parametrize("arrived", [-0.001, 2**63 / 1000])
def test_an_absurd_timestamp_breaks_no_answer(store, arrived):
    store.feed("predictions", prediction("w1", NINE), arrived=arrived)
    store.feed("dead_letters", dead_letter("w1", 1), arrived=arrived)
    assert store.ask(fleet, FleetQuery()).matches == 1
    assert letters(store) == [1]


def test_room_is_made_in_the_longest_histories_and_every_device_stays(new_store):
    store = new_store(max_windows=100)
    store.feed("predictions", prediction("old", at("2001-01-01T00:00Z")))
    for source, make in ("predictions", prediction), ("windows", window):
        store.feed(source, *(make("quiet", NINE - hour * HOUR) for hour in range(10)))
        store.feed(source, *(make("w1", NINE - hour * HOUR) for hour in range(1000, -1, -1)))
        assert 90 <= store.count(getattr(tables, source)) <= 100
    assert (len(held(store, "old")), len(held(store, "quiet"))) == (1, 10)
    starts = [each.window_start.timestamp() for each in held(store)]
    assert starts == [NINE - hour * HOUR for hour in reversed(range(len(starts)))]


def test_with_more_devices_than_room_each_keeps_its_newest_window(new_store):
    store = new_store(max_windows=5)
    for start in NINE - HOUR, NINE:
        store.feed("predictions", *(prediction(f"w{number}", start) for number in range(20)))
    devices = store.ask(fleet, FleetQuery()).devices
    assert [[w.window_start.timestamp() for w in each.recent] for each in devices] == [[NINE]] * 20


def test_dead_letters_count_once_and_come_with_their_remedy(store):
    late = [dead_letter(key, offset, "late") for offset, key in enumerate(["w1", "w1", "w2"])]
    store.feed("dead_letters", *late, *late, dead_letter(None, 9, "from_a_newer_release"))
    first, second = store.ask(dead_letters_by_reason, DeadLetterQuery()).reasons
    assert (first.reason, first.count, first.devices) == ("late", 3, 2)
    assert first.remedy == REMEDIES[Reason.LATE]
    assert (second.reason, second.count, second.devices) == ("from_a_newer_release", 1, 0)
    assert store.ask(dead_letters_by_reason, DeadLetterQuery(device_id="w1")).total == 2


def test_a_flood_of_one_reason_does_not_hide_another(new_store):
    store = new_store(max_dead_letters=40)
    store.feed("dead_letters", dead_letter("w1", 0, "bad_time"))
    store.feed("dead_letters", *(dead_letter("w2", offset, "late") for offset in range(500)))
    answer = store.ask(dead_letters_by_reason, DeadLetterQuery())
    assert answer.total <= 40
    assert [(group.reason, group.more) for group in answer.reasons] == [
        ("late", True),
        ("bad_time", False),
    ]
    assert answer.reasons[0].newest[0].offset == 499


def test_made_up_reasons_cannot_make_endless_groups(store):
    store.feed("dead_letters", *(dead_letter("w1", n, f"reason-{n}") for n in range(200)))
    answer = store.ask(dead_letters_by_reason, DeadLetterQuery())
    assert (answer.total, len(answer.reasons), answer.reasons[0].reason) == (200, 65, "other")


def test_dead_letters_expire_when_kafkas_do(store):
    store.feed("dead_letters", dead_letter("w1", 1), arrived=NOW - 15 * 24 * HOUR)
    store.feed("dead_letters", dead_letter("w1", 2), arrived=NOW - 13 * 24 * HOUR)
    store.expire()
    assert letters(store) == [2]
