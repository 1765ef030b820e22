"""The judge passes a right run, and names each kind of wrong one."""

from dataclasses import replace
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest

from tests.chaos.evidence import Evidence
from tests.chaos.judge import PROBLEMS, in_order, judge, predicted
from tests.chaos.senders import COUNTS_FORMS, RAW_FORMS, START, TOO_OLD_S, Wearer, gateway
from wristflow.errors import Refusal
from wristflow.messages.decode import decode_sample
from wristflow.model.bundle import load_model

MODEL = load_model("office")
LATE, ORDERLY, GONE = (Wearer(name, "magnitudes") for name in ("late", "orderly", "gone"))
MARKER = {"type": "forgotten", "device_id": "gone"}


@pytest.fixture(scope="module")
def right():
    """A run in which the device `late` has its first window corrected."""
    old = -LATE.rows_in(TOO_OLD_S) - 5
    records = [
        *(LATE.record(*rows) for rows in ((20, 120), (0, 30), (old, old + 5))),
        *(ORDERLY.record(0, 60), GONE.record(0, 10), GONE.control("forget")),
    ]
    samples = [
        SimpleNamespace(key=key, value=value, partition=0, offset=offset, headers=[])
        for offset, (key, value) in enumerate(records)
    ]
    first = predicted(MODEL, {"late": [LATE.chunk(20, 120)], "orderly": [ORDERLY.chunk(0, 60)]})
    then = predicted(MODEL, {"late": [LATE.chunk(0, 120)]})
    windows, predictions = (
        [*before.values(), MARKER, *(each | {"correction": 2} for each in after.values())]
        for before, after in zip(first, then, strict=True)
    )
    counts = {"next_offset": 6, "applied": 5, "duplicates": 0, "refused": 1, "forwarded": 0}
    letters = [{"topic": "study.samples", "partition": 0, "offset": 2, "reason": "late"}]
    standing, sent = list((first[1] | then[1]).values()), {"http": [value for _, value in records]}
    return Evidence(sent, samples, windows, predictions, letters, {0: [counts]}, standing, standing)


def test_a_right_run_passes_whatever_is_repeated(right):
    verdict = judge(replace(right, predictions=right.predictions + right.predictions[:3]), MODEL)
    assert verdict.problems == {}
    assert (verdict.totals["corrections"], verdict.totals["repeats"]) == (4, 3)


def _also(run, index, **fields):
    return {"predictions": [*run.predictions, run.predictions[index] | fields]}


def _checkpoint(run, **fields):
    return {"checkpoints": {0: [*run.checkpoints[0], run.checkpoints[0][0] | fields]}}


def _told(run, value):
    return {"acknowledged": run.acknowledged | {"mqtt": [value]}}


FORGERIES = [
    ("acknowledged samples lost", lambda run: _told(run, LATE.record(119, 121)[1])),
    ("acknowledged samples lost", lambda run: _told(run, replace(LATE, seed=1).record(0, 9)[1])),
    ("samples that nobody sent", lambda run: {"acknowledged": {"": run.acknowledged["http"][1:]}}),
    ("database rows missing or wrong", lambda run: {"database": run.database[1:]}),
    (
        "database rows missing or wrong",
        lambda run: {"database": run.database + run.predictions[:1]},
    ),
    (
        "archive results missing or wrong",
        lambda run: {"archive": [*run.archive, run.archive[0] | {"device_id": "gone"}]},
    ),
    ("dead letters missing or wrong", lambda run: _told(run, b"not json")),
    ("finals lost", lambda run: {"predictions": run.predictions[:2] + run.predictions[3:]}),
    (
        "finals that stand and are wrong",
        lambda run: {"predictions": run.predictions[:-2] + run.predictions[-1:]},
    ),
    ("finals that stand and are wrong", lambda run: _also(run, -1, correction=3, label="forged")),
    ("finals that stand and are wrong", lambda run: _also(run, -1, window_start="never")),
    ("finals with two contents", lambda run: _also(run, 0, label="forged")),
    ("corrections of data that came in order", lambda run: _also(run, 2, correction=1)),
    ("dead letters missing or wrong", lambda run: {"dead_letters": []}),
    ("records unaccounted for", lambda run: _checkpoint(run, applied=4)),
    ("stale checkpoints", lambda run: _checkpoint(run, next_offset=5)),
    ("forgotten but back", lambda run: _also(run, 0, device_id="gone")),
]


@pytest.mark.parametrize(("problem", "forge"), FORGERIES, ids=[name for name, _ in FORGERIES])
def test_a_wrong_run_is_named(right, problem, forge):
    assert judge(replace(right, **forge(right)), MODEL).problems == {problem: 1}


def test_every_problem_has_a_forgery():
    assert {name for name, _ in FORGERIES} == set(PROBLEMS)


@pytest.mark.parametrize("form", [*COUNTS_FORMS, *RAW_FORMS, "phone"])
def test_a_gateway_is_unruly_and_its_records_sort_into_the_wearers_signal(form):
    wearer, chunks = Wearer("w1", form, seed=3), []
    for record in islice(gateway(wearer, 3_600), 150):
        try:
            chunks.append(decode_sample(*record, None).body)
        except Refusal:
            continue
    chunks = [each for each in chunks if each != "close"]
    starts = [each.start for each in chunks]
    assert min(starts) < starts[0] - 300
    assert (np.diff(starts) < -300).sum() > 5

    reach = -np.inf
    for chunk in in_order(chunks):
        first = int(np.floor((chunk.start - START) * wearer.rows_in(60) / 60 + 1e-6))
        assert first >= reach
        reach = first + len(chunk.values)
        np.testing.assert_allclose(chunk.values, wearer.chunk(first, reach).values, atol=1e-9)
