"""Simulated wearers whose classes differ only in the forearm's angle."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.datasets import MONDAY, corpus_of, desk_signal, write_table, write_tables
from wristflow.errors import Refusal
from wristflow.model.bundle import Model
from wristflow.signal.chunks import Counts, Regular
from wristflow.training.evaluation import evaluate
from wristflow.training.export import export
from wristflow.training.fitting import fit
from wristflow.windowing.machine import Windower
from wristflow.windowing.replay import final_windows

RATE_HZ, MINUTES = 20, 12
PEOPLE = ("ann", "bob", "cat")
NO_ORDER = {"history": "none", "clock": False}


def at_desk(number, minute):
    return (minute // 2 + number) % 2 == 0


def signal_of(number):
    random = np.random.default_rng(number)
    minutes = [desk_signal(at_desk(number, at), 60, RATE_HZ, random) for at in range(MINUTES)]
    return Regular(float(MONDAY), RATE_HZ, np.vstack(minutes))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, labels = tmp_path_factory.mktemp("posture"), []
    for number, person in enumerate(PEOPLE):
        samples = enumerate(signal_of(number).values)
        rows = [(f"{MONDAY + row / RATE_HZ:.3f}", *xyz) for row, xyz in samples]
        write_table(folder / "recordings" / f"{person}.csv", "time,x,y,z", rows)
        labels += [
            (
                person,
                MONDAY + 60 * at,
                MONDAY + 60 * (at + 1),
                "desk" if at_desk(number, at) else "up",
            )
            for at in range(MINUTES)
        ]
    return write_tables(folder, PEOPLE, labels)


@pytest.fixture(scope="module")
def corpus(folder):
    return corpus_of(folder, method="posture")


@pytest.fixture(scope="module")
def model(corpus):
    return Model(export(corpus, fit(corpus), "posture"))


def features(model, chunk):
    return [window.features for window in final_windows(model.spec, "w", [chunk], "UTC")]


@pytest.mark.parametrize(("angles", "least", "most"), [(True, 0.9, 1), (False, 0, 0.75)])
def test_it_is_the_angles_that_tell_these_classes_apart(folder, angles, least, most):
    corpus = corpus_of(folder, method="posture", options=NO_ORDER | {"angles": angles})
    results = evaluate(corpus, raw_window=False).results
    assert least <= results["model"].overall["balanced_accuracy"] <= most


def test_the_stream_with_late_data_and_a_file_give_the_features_that_training_saw(corpus, model):
    whole = signal_of(0)
    pieces = [whole.rows(first, first + 130) for first in range(0, len(whole.values), 130)]
    late = pieces[20:45]
    windower, standing = Windower(model.spec), {}
    state = windower.start("w")
    for stamp, piece in enumerate([*pieces[:20], *pieces[45:], *reversed(late)], 1):
        step = windower.apply(state, piece, "UTC", stamp)
        standing |= {window.window_start: window for window in step.windows}
    standing |= {window.window_start: window for window in windower.close(state, stamp + 1)}
    assert any(window.correction for window in standing.values())
    streamed = [standing[start].features for start in sorted(standing)]

    from_file = final_windows(model.spec, "w", corpus.dataset.sources[0].open().chunks(), "UTC")
    assert streamed == [window.features for window in from_file]
    table = corpus.table(model.spec)
    assert np.array_equal(table.features[table.people == 0], np.float32(streamed))


def test_reversed_axes_give_the_same_features(model):
    own = signal_of(7)
    assert features(model, replace(own, values=own.values * [-1, 1, -1])) == features(model, own)


def test_with_no_angles_the_order_of_the_axes_does_not_matter(folder):
    corpus = corpus_of(folder, method="posture", options={"angles": False})
    model, own = Model(export(corpus, fit(corpus), "any")), signal_of(7)
    turned = replace(own, values=own.values[:, [2, 0, 1]].copy())
    assert features(model, turned) == features(model, own)


def test_with_no_clock_the_time_zone_changes_no_probability(folder):
    # Everyone on one script, so that the clock would be worth reading.
    corpus = corpus_of(folder, method="posture", options={"clock": False, "angles": False})
    corpus.rows.labels[:] = corpus.rows.starts >= MONDAY + 300
    fitted = fit(corpus)
    zoned, unzoned = (corpus.table(fitted.spec, zoned=zoned).features for zoned in (True, False))
    assert np.array_equal(fitted.probabilities(zoned), fitted.probabilities(unzoned))


def test_counts_are_refused(model):
    with pytest.raises(Refusal, match="raw"):
        features(model, Counts(float(MONDAY), 1, np.ones((120, 3))))
