import numpy as np
import pytest

from tests.support.datasets import (
    HOUR,
    MONDAY,
    corpus_of,
    counts_dataset,
    write_counts,
    write_tables,
)
from wristflow.errors import WristflowError
from wristflow.model.bundle import Model
from wristflow.training.baselines import nine_to_six
from wristflow.training.evaluation import evaluate
from wristflow.training.export import export
from wristflow.training.fitting import fit, fit_spec, training_examples
from wristflow.training.splits import make_folds
from wristflow.windowing.replay import final_windows

TREES = {"method": "scrts", "options": {"classifier": "boosted"}}


@pytest.mark.parametrize("method", ["office", "scrts"])
def test_training_sees_the_very_features_that_the_stream_makes(counts_folder, method):
    corpus = corpus_of(counts_folder, method=method)
    spec = fit_spec(corpus, corpus.rows.people >= 0)
    chunks = corpus.dataset.sources[0].open().chunks()
    streamed = [window.features for window in final_windows(spec, "ann", chunks, "UTC")]
    table = corpus.table(spec)
    assert np.array_equal(table.features[table.people == 0], np.float32(streamed))


@pytest.mark.parametrize("method", ["office", "scrts"])
def test_nothing_of_a_held_out_person_reaches_the_model(tmp_path, method):
    """With them held out, the model equals one from a data set that never had them."""
    both = counts_dataset(tmp_path / "both", people=("ann", "bob", "zed"), hours=16)
    write_counts(both / "recordings" / "zed.csv", MONDAY, np.arange(16 * 60) * 50)
    without = counts_dataset(tmp_path / "without", people=("ann", "bob"), hours=16)
    choices = {"method": method, "overlap": 2, "options": {"cut_points": "kmeans"}}
    corpus = corpus_of(both, **choices)
    held, never = fit(corpus, corpus.rows.people != 2), fit(corpus_of(without, **choices))
    features = corpus.table(held.spec).features
    assert (held.spec, held.threshold) == (never.spec, never.threshold)
    assert np.array_equal(held.probabilities(features), never.probabilities(features))


def test_overlapping_windows_are_learned_from_unless_they_touch_a_held_out_one(tmp_path):
    corpus = corpus_of(counts_dataset(tmp_path, ("ann",), hours=8), method="scrts", overlap=2)
    chosen = np.arange(8) != 1
    examples, _ = training_examples(corpus, fit_spec(corpus, chosen), chosen)
    # 02:30, 04:30, 05:30 and 06:30. 00:30 and 01:30 touch the second hour; 03:30 has no label.
    assert ((~examples.extra).sum(), examples.extra.sum()) == (7, 4)


def test_labelled_hours_with_no_data_or_no_wear_count_as_not_office(tmp_path):
    counts_dataset(tmp_path, hours=16)
    # cat's office hours are 0-3 and 8-11: the band lies still through the first, then stops.
    write_counts(tmp_path / "recordings" / "cat.csv", MONDAY - 2 * HOUR, [0] * 360)
    model = evaluate(corpus_of(tmp_path, **TREES), raw_window=False).results["model"]
    cat = model.per_person["cat"]
    assert (cat["windows"], cat["unknown_share"], cat["tpr"], cat["tnr"]) == (16, 1, 0, 1)
    assert model.confusion == [[16, 8, 0], [0, 24, 0]]
    assert model.overall["unknown_share"] == pytest.approx(1 / 3, abs=1e-4)


def test_a_window_that_two_files_share_is_made_from_both(tmp_path):
    write_counts(tmp_path / "recordings" / "ann" / "1.csv", MONDAY, [50] * 80)
    write_counts(tmp_path / "recordings" / "ann" / "2.csv", MONDAY + 75 * 60, [70] * 45)
    labels = [("ann", MONDAY + n * HOUR, MONDAY + (n + 1) * HOUR, "ab"[n]) for n in (0, 1)]
    (write_tables(tmp_path, [], labels) / "recordings.csv").unlink()
    corpus = corpus_of(tmp_path)
    expected = [[50] * 60, [50] * 20 + [70] * 40]
    np.testing.assert_array_equal(corpus.values(np.arange(2))[..., 0], expected)
    assert corpus.rows.coverage.tolist() == [1, 1]


def test_the_rule_is_nine_to_six_on_weekdays_by_the_wearers_clock(tmp_path):
    corpus = corpus_of(counts_dataset(tmp_path, ("ann",), hours=168, timezone="Asia/Tokyo"))
    at_work = np.flatnonzero(nine_to_six(corpus, np.arange(168)).chosen == 0)
    assert at_work.tolist() == [24 * day + hour for day in range(5) for hour in range(9)]


def test_each_split_holds_out_what_it_says(counts_folder):
    rows = corpus_of(counts_folder).rows
    people, _ = make_folds(rows, "person", None, seed=0)
    assert [set(rows.people[fold]) for fold in people] == [{0}, {1}, {2}]
    shuffles, _ = make_folds(rows, "shuffle", None, seed=0)
    assert len({fold.tobytes() for fold in shuffles}) == 20
    assert all(np.bincount(rows.labels[fold]).tolist() == [18, 18] for fold in shuffles)
    for split in ("person", "time"):
        halves, _ = make_folds(rows, split, 2, seed=0)
        assert np.array_equal(halves[0], ~halves[1])
    assert rows.starts[halves[0]].max() < rows.starts[halves[1]].min()


def test_one_person_alone_is_scored_on_stretches_of_time_with_no_interval(tmp_path):
    report = evaluate(corpus_of(counts_dataset(tmp_path, ("ann",)), **TREES), folds=2)
    assert (report.split, report.results["model"].intervals) == ("time", {})
    assert report.results["model"].overall["balanced_accuracy"] == 1


def test_a_class_that_one_person_alone_has_is_missed_when_they_are_left_out(tmp_path):
    levels = {"a": 300, "b": 3_000, "c": 8_000}
    counts_dataset(tmp_path, hours=12, levels=levels)
    labels = (tmp_path / "labels.csv").read_text().splitlines(keepends=True)
    kept = [line for line in labels if line.startswith("ann") or not line.endswith(",a\n")]
    (tmp_path / "labels.csv").write_text("".join(kept))
    corpus = corpus_of(tmp_path, **TREES)
    by_class = evaluate(corpus, raw_window=False).results["model"].per_class
    assert [by_class[label]["tpr"] for label in "abc"] == [0, 1, 1]


def test_labels_that_miss_the_recordings_are_refused(tmp_path):
    counts_dataset(tmp_path, ("ann",), hours=8)
    write_counts(tmp_path / "recordings" / "ann.csv", MONDAY - 99 * HOUR, [5] * 120)
    with pytest.raises(WristflowError, match="check the labels' dates"):
        corpus_of(tmp_path)


def test_the_file_holds_each_class_picture_and_the_state_distribution(tmp_path):
    write_counts(tmp_path / "recordings" / "ann.csv", MONDAY, [50] * 60 + [50, 1_026] * 90)
    labels = [
        ("ann", MONDAY, MONDAY + HOUR, "desk"),
        ("ann", MONDAY + HOUR, MONDAY + 4 * HOUR, "up"),
    ]
    corpus = corpus_of(write_tables(tmp_path, ["ann"], labels), **TREES)
    metadata = Model(export(corpus, fit(corpus), "mine")).metadata
    assert metadata.typical["desk"].weights == [1, 0, 0, 0, 0]
    assert metadata.typical["up"].state_probabilities == [0.5, 0.5, 0, 0, 0]
    assert metadata.typical["up"].transitions[0] == [0, 1, 0, 0, 0]
    assert metadata.state_distribution == (0.625, 0.375, 0, 0, 0)
    assert metadata.training.windows == {"desk": 1, "up": 3}


def test_the_seed_alone_decides_the_file(counts_folder):
    corpora = [corpus_of(counts_folder, method="scrts", seed=seed) for seed in (1, 1, 2)]
    first, again, other = (export(corpus, fit(corpus), "mine") for corpus in corpora)
    assert first == again
    assert Model(first).metadata.graph_sha256 != Model(other).metadata.graph_sha256


def test_a_graph_that_differs_from_the_trained_model_is_not_written(counts_folder):
    corpus = corpus_of(counts_folder, **TREES)
    fitted = fit(corpus)
    right = fitted.classifier.export
    fitted.classifier.export = lambda graph, x: graph.op("Add", right(graph, x), np.array(2e-5))
    with pytest.raises(WristflowError, match="differs from the trained model"):
        export(corpus, fitted, "mine")
