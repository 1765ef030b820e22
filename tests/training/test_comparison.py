"""Two models on the same windows."""

import json

import numpy as np
import pyarrow.csv
import pyarrow.parquet
import pytest

from tests.support.cli import wristflow
from tests.support.datasets import corpus_of, counts_dataset
from wristflow.errors import WristflowError
from wristflow.model.bundle import Model
from wristflow.training.evaluation import Contender, compare, evaluate_model
from wristflow.training.export import export
from wristflow.training.fitting import fit
from wristflow.training.metrics import Answers
from wristflow.training.provenance import recordings_seen
from wristflow.training.tables import overview

TREES = {"method": "scrts", "options": {"classifier": "boosted"}}


@pytest.fixture(scope="module")
def corpus(counts_folder):
    return corpus_of(counts_folder, **TREES)


@pytest.fixture(scope="module")
def content(corpus):
    return export(corpus, fit(corpus), "right")


def test_the_difference_is_the_first_models_score_less_the_seconds(corpus, content):
    right = Contender("right", corpus, Model(content))
    always = Contender("always", corpus, Model(content, threshold=0))
    report = compare(always, right)
    assert report.results["against"].overall["balanced_accuracy"] == 1
    assert report.results["against"].model_lead == -0.5
    assert report.results["against"].model_lead_interval == (-0.5, -0.5)
    assert "The other model is better on these people.\n3 people are too few" in overview(report)
    assert "do not show which model is better" in overview(compare(right, right))


def test_intervals_over_few_people_carry_a_note_with_no_other_model_too(corpus, content):
    report = evaluate_model(corpus, Model(content))
    assert overview(report).count("3 people are too few to speak for others") == 1
    for people, is_noted in (1, False), (2, True), (4, True), (5, False):
        assert ("too few" in overview(report.model_copy(update={"people": people}))) == is_noted


def test_a_finished_model_is_scored_on_the_very_windows_of_a_recipes_folds(corpus, content):
    sides = Contender("recipe", corpus, None), Contender("right", corpus, Model(content))
    results = compare(*sides, split="shuffle", folds=3).results
    assert results["model"].confusion == results["against"].confusion == [[54, 0, 0], [0, 54, 0]]


def test_classes_are_matched_by_name_and_no_answer_stays_in_its_place():
    usable = np.array([True, True, False])
    answers = Answers.of(np.arange(3), usable, np.array([[0.7, 0.2, 0.1], [0.1, 0.3, 0.6]]), None)
    moved = answers.reordered([1, 2, 0])
    assert moved.chosen.tolist() == [2, 1, 3]
    assert moved.probabilities[0].tolist() == [0.2, 0.1, 0.7]
    two = Answers.of(np.arange(3), usable, np.array([[0.7, 0.3], [0.1, 0.9]]), 0.5)
    assert two.reordered([1, 0]).chosen.tolist() == [1, 0, 1]


def test_other_windows_are_refused(corpus, counts_folder):
    halves = Contender("halves", corpus_of(counts_folder, window_s=1_800), None)
    with pytest.raises(WristflowError, match="3600 s and of 1800 s are not the same windows"):
        compare(Contender("hours", corpus, None), halves)


def test_each_row_of_the_threshold_table_is_what_that_threshold_gives(tmp_path):
    close = corpus_of(counts_dataset(tmp_path, levels={"desk": 1_500, "away": 1_550}), **TREES)
    content = export(close, fit(close), "close")
    rows = evaluate_model(close, Model(content)).thresholds
    assert len({row.missed_hours for row in rows}) > 3
    for row in rows[::4]:
        result = evaluate_model(close, Model(content, threshold=row.threshold)).results["model"]
        assert (row.missed_hours, row.false_hours) == (
            result.confusion[0][1],
            result.confusion[1][0],
        )


def test_parquet_that_has_grown_since_training_is_still_known(tmp_path):
    def archived(name, hours, **levels):
        folder = counts_dataset(tmp_path / name, ("ann",), hours, levels)
        path = folder / "recordings" / "ann.csv"
        pyarrow.parquet.write_table(pyarrow.csv.read_csv(path), path.with_suffix(".parquet"))
        path.unlink()
        (folder / "recordings.csv").unlink()
        return corpus_of(folder, **TREES)

    early = archived("early", 16)
    metadata = Model(export(early, fit(early), "mine")).metadata
    assert recordings_seen(archived("grown", 24), metadata) == 1
    assert recordings_seen(archived("other", 24, office=700, not_office=5_000), metadata) == 0


def test_the_command_puts_a_recipe_on_the_other_models_windows_and_classes(tmp_path):
    counts_dataset(tmp_path, hours=24, levels={"office": 600, "home": 20, "sport": 9_000})
    flags = ["--method", "scrts", "--classifier", "boosted", "--against", "office@3867d366"]
    report = json.loads(wristflow("evaluate", tmp_path, *flags, "--json", "-").stdout)
    assert report["classes"] == ["office", "not_office"]
    assert report["compared"] == {
        "model": "method scrts, fitted in each fold",
        "against": "office@3867d366 as it is",
    }
    ours, theirs = (report["results"][side] for side in report["compared"])
    lead = ours["overall"]["balanced_accuracy"] - theirs["overall"]["balanced_accuracy"]
    low, high = theirs["model_lead_interval"]
    assert low <= theirs["model_lead"] == pytest.approx(lead, abs=2e-4)
    assert theirs["model_lead"] <= high
