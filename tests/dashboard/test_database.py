"""What a database keeps, what its views show, and how two stores share it."""

import math
from contextlib import closing
from datetime import datetime

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from hypothesis import given, settings
from hypothesis import strategies as st
from sqlalchemy import text

from tests.support.dashboard import (
    HOUR,
    NOW,
    FedStore,
    at,
    dead_letter,
    diary,
    forgotten,
    prediction,
    window,
)
from tests.support.needs import ROOT
from wristflow.dashboard.store import results, tables
from wristflow.dashboard.store.database import VERSION_TABLE, DatabaseError
from wristflow.dashboard.store.days import stored_days
from wristflow.dashboard.store.positions import PositionsMoved
from wristflow.errors import WristflowError
from wristflow.messages.results import Prediction
from wristflow.results.days import FinalWindow, summarise
from wristflow.results.intensity import epoch_values

DAY = 24 * HOUR
NINE = at("2026-03-02T09:00Z")
CLASSES = ["office", "not_office"]


def view(store, name):
    return [row._asdict() for row in store.ask(lambda tx: tx.rows(text(f"SELECT * FROM {name}")))]


def labels(store):
    return [row["label"] for row in view(store, "predictions")]


def test_the_migrations_make_the_tables_that_the_code_uses(store):
    def differences(tx):
        context = MigrationContext.configure(tx.connection, opts={"version_table": VERSION_TABLE})
        return compare_metadata(context, tables.metadata)

    assert store.ask(differences) == []


def test_a_newer_database_is_refused_and_left_as_it_is(new_database):
    url = new_database()
    with closing(FedStore(url=url)) as store, store.database.transaction(True) as connection:
        connection.execute(text(f"UPDATE {VERSION_TABLE} SET version_num = '9999'"))
    with pytest.raises(DatabaseError, match="newer wristflow"):
        FedStore(url=url)


@pytest.mark.parametrize(
    ("url", "told"),
    [
        ("study.db", "not a URL"),
        ("mysql://a:secret@host/b", "cannot be 'mysql'"),
        ("sqlite://study.db", "names no file"),
        ("postgresql://a:se@cret@127.0.0.1/b", "%40"),
        ("sqlite:///{}/missing/study.db", "unable to open"),
        ("sqlite:///{}/notes.txt", "not a database"),
    ],
)
def test_a_wrong_url_gets_one_line_with_no_password(url, told, tmp_path):
    (tmp_path / "notes.txt").write_text("These are notes. " * 20)
    with pytest.raises(WristflowError, match=told) as raised:
        FedStore(url=url.format(tmp_path))
    assert "cret" not in str(raised.value)


@pytest.mark.slow
def test_a_wrong_password_is_not_waited_for(postgres):
    with pytest.raises(DatabaseError, match=r"cannot use .*authentication failed") as raised:
        FedStore(url=postgres.url("postgres", "guessed"))
    assert "guessed" not in str(raised.value)


def test_the_views_show_standing_results_days_and_devices_as_documented(store):
    shares = {"probabilities": {"office": 0.25, "not_office": 0.75}, "sampled": 0.5}
    store.feed("windows", window("w1", NINE, correction=3, epochs=[0] * 40 + [4_000] * 20))
    store.feed(
        "predictions", prediction("w1", NINE, correction=3, **shares), prediction("w1", NINE)
    )
    [result], [day], [device] = (view(store, name) for name in ("predictions", "days", "devices"))
    assert datetime.fromisoformat(str(result["window_start"])).timestamp() == NINE
    assert (result["correction"], result["p_office"], result["sampled"]) == (3, 0.25, 0.5)
    assert (str(day["date"]), day["wear_hours"], day["valid"]) == ("2026-03-02", 1, False)
    assert (day["office_hours"], day["office_hours_expected"]) == (1, 0.25)
    assert (day["office_prolonged_minutes"], day["office_mvpa_minutes"]) == (40, 20)
    assert (day["not_office_hours_expected"], day["not_office_light_minutes"]) == (0.75, 0)
    assert (device["status"], device["recorded_days"], device["valid_days"]) == ("silent", 1, 0)
    by_class = {row["class"]: row["inactive_minutes"] for row in view(store, "day_classes")}
    assert by_class == {"office": 40, "not_office": 0}

    page = (ROOT / "docs" / "database.md").read_text()
    for name in "predictions", "days", "day_classes", "devices":
        [documented] = [line for line in page.splitlines() if line.startswith(f"| `{name}` |")]
        columns = (c.removeprefix("not_").removeprefix("office_") for c in view(store, name)[0])
        assert [column for column in columns if column not in documented] == []


HOURS = st.lists(
    st.tuples(
        st.sampled_from([*range(10, 16), *range(34, 38), 400]),
        st.sampled_from(["office", "not_office", "not_worn"]),
        st.sampled_from(["Asia/Kolkata", "Pacific/Kiritimati", "Pacific/Pago_Pago"]),
        st.sampled_from([None, [0] * 60, [0] * 20 + [3_000] * 20 + [0] * 20, [9_000] * 60]),
        st.booleans(),
    ),
    min_size=3,
    max_size=12,
)


@settings(max_examples=25)
@given(HOURS)
def test_after_any_corrections_the_stored_days_are_those_of_predict(new_store, hours):
    store, standing = new_store(), {}
    for correction, (hours_ago, label, zone, epochs, sums_now) in enumerate(hours):
        start, same = NINE - hours_ago * HOUR, {"timezone": zone, "correction": correction}
        result = prediction("w1", start, label, **same)
        store.feed("predictions", result)
        if sums_now:
            store.sum_days(math.inf)
        store.feed("windows", window("w1", start, epochs=epochs, **same))
        standing[start] = FinalWindow.of(Prediction(**result), epochs and epoch_values(epochs))
    expected = summarise(standing[start] for start in sorted(standing))
    [stored] = store.ask(lambda tx: stored_days(tx, [tx.key_of("w1")])).values()
    assert [day.row("w1", CLASSES) for day in stored] == [
        day.row("w1", CLASSES) for day in expected if day.label_s.total()
    ]


def test_new_cut_points_apply_to_stored_days_and_stay(new_database):
    url = new_database()
    with closing(FedStore(url=url)) as store:
        for start in NINE - 100 * DAY, NINE:
            store.feed("predictions", prediction("w1", start))
            store.feed("windows", window("w1", start, epochs=[2_000] * 60))
        assert [day["office_light_minutes"] for day in view(store, "days")] == [0, 0]
    for flags in {"inactive_below": 1_500}, {}:
        with closing(FedStore(url=url, **flags)) as store:
            days = [(d["office_light_minutes"], d["inactive_below"]) for d in view(store, "days")]
            assert days == [(60, 1_500)] * 2


def test_a_batch_that_fails_leaves_neither_results_nor_its_position(store, monkeypatch):
    batch = store.batch("predictions", prediction("w1", NINE))
    with monkeypatch.context() as patched, pytest.raises(ZeroDivisionError):
        patched.setattr(results, "_note_model", lambda *_: 1 / 0)
        store.apply(batch)
    assert (labels(store), store.bookmark().offsets) == ([], batch.starts)
    store.apply(batch)
    assert (labels(store), store.bookmark().offsets) == (["office"], batch.ends)


def test_a_dashboard_that_lags_undoes_nothing_and_still_tells_its_listeners(new_database):
    url = new_database()
    with closing(FedStore(url=url)) as quick, closing(FedStore(url=url)) as slow:
        batches = []
        for source, *messages in [
            ("predictions", prediction("left", NINE), prediction("w1", NINE), b"junk"),
            ("predictions", forgotten("left"), forgotten("w2")),
            ("predictions", prediction("w2", NINE, "not_office")),
            ("dead_letters", dead_letter("w1", 1)),
            ("diaries", diary("w1", NINE, 1)),
        ]:
            batches.append(quick.batch(source, *messages))
            quick.apply(batches[-1])
        heard = [each for batch in batches for each in slow.apply(batch).messages]
        assert [(type(each).__name__, getattr(each, "device_id", None)) for each in heard] == [
            *(("Prediction", "w1"), ("Forgotten", "left"), ("Forgotten", "w2")),
            *(("Prediction", "w2"), ("ShortDeadLetter", None)),
        ]
        assert sorted(labels(slow)) == ["not_office", "office"]
        assert (slow.count(tables.diary_entries), slow.ask(lambda tx: tx.state["skipped"])) == (
            1,
            1,
        )


def test_after_recreated_topics_a_rebuilt_final_replaces_a_correction_but_a_fragment_does_not(
    store,
):
    store.feed("predictions", prediction("w1", NINE, "stored", correction=2**50))
    store.feed("dead_letters", dead_letter("w1", 1))
    from_the_old_topic = store.batch("predictions", prediction("w1", NINE, "stale"))
    store.note_recreated(["predictions", "dead_letters"], generation=0)
    with pytest.raises(PositionsMoved):
        store.apply(from_the_old_topic)
    store.feed("predictions", prediction("w1", NINE, "low_coverage", revision=10))
    assert labels(store) == ["stored"]
    store.feed("predictions", prediction("w1", NINE, "rebuilt"))
    store.feed("dead_letters", dead_letter("w1", 1))
    assert (labels(store), store.count(tables.dead_letters)) == (["rebuilt"], 2)


def test_only_a_retention_that_is_set_erases_old_days_and_only_whole_ones(new_store):
    def feed(store):
        madrid = {"timezone": "Europe/Madrid"}
        first = at("2026-02-25T00:00+01:00")
        for source, make in ("predictions", prediction), ("windows", window):
            store.feed(source, *(make("w1", s, **madrid) for s in range(first, NOW - HOUR, HOUR)))
            store.feed(source, make("long-gone", at("2003-01-01T00:00Z")))
        store.feed("diaries", diary("w1", first - 9 * DAY, 1), diary("w1", NINE, 1))
        while store.expire():
            pass
        return sorted((str(day["date"]), day["wear_hours"]) for day in view(store, "days"))

    assert len(feed(new_store())) == 7
    store = new_store(keep_days=2)
    assert feed(store) == [("2026-02-28", 24), ("2026-03-01", 24), ("2026-03-02", 11)]
    kept = (tables.devices, tables.predictions, tables.windows, tables.diary_entries)
    assert [store.count(table) for table in kept] == [1, 59, 59, 1]
