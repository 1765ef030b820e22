"""`train` and `evaluate`, as a user runs them."""

import json
import os

import numpy as np
import pytest

from tests.support.cli import wristflow
from tests.support.datasets import corpus_of, counts_dataset, raw_dataset
from tests.support.needs import need_data
from wristflow.model.bundle import Model, load_model
from wristflow.training.baselines import nine_to_six
from wristflow.training.export import export
from wristflow.training.fitting import fit

LEVELS = {"[bold]desk": 600, "away": 4_000}


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = counts_dataset(tmp_path_factory.mktemp("diary"), hours=20, levels=LEVELS)
    path = folder / "new" / "my model.onnx"
    flags = ["--method", "scrts", "--set", "classifier=boosted", "--credit", "Our lab"]
    done = wristflow(
        "train", folder, "--out", path, *flags, env=os.environ | {"WRISTFLOW_SEED": "5"}
    )
    return folder, path, done


def test_train_writes_a_model_with_its_credit_and_its_scores(trained):
    _, path, done = trained
    model = load_model(path)
    assert model.name == "my-model"
    assert model.identity in done.stdout
    assert "[bold]desk" in done.stdout
    assert model.metadata.credit == "Our lab"
    assert model.metadata.training.settings["seed"] == 5
    assert model.metadata.scores["balanced_accuracy"] == 1
    assert b'"ann"' not in path.read_bytes()


def test_a_model_is_fitted_again_on_data_it_saw_and_scored_as_it_is_on_other_data(
    trained, tmp_path
):
    folder, path, _ = trained
    seen = wristflow("evaluate", folder, "--model", path, "--json", tmp_path / "report.json")
    assert "learned from 3 of these recordings" in seen.stderr
    for words in ("one person left out", "nine to six", "raw window", "Calibration", "bob"):
        assert words in seen.stdout
    results = json.loads((tmp_path / "report.json").read_text())["results"]
    assert list(results) == ["model", "raw_window", "nine_to_six"]
    assert results["model"]["intervals"]["balanced_accuracy"] == [1, 1]

    # The same names at swapped levels: only a model that is not fitted again gets all wrong.
    swapped = dict(zip(LEVELS, reversed(LEVELS.values()), strict=True))
    other = counts_dataset(tmp_path / "other", ("dan", "eve"), hours=8, levels=swapped)
    report = json.loads(wristflow("evaluate", other, "--model", path, "--json", "-").stdout)
    assert (report["split"], report["results"]["model"]["overall"]["accuracy"]) == ("none", 0)


def test_raw_recordings_with_short_labels_need_no_flags(tmp_path):
    raw_dataset(tmp_path)
    wristflow("train", tmp_path, "--out", tmp_path / "gait.onnx")
    model = load_model(tmp_path / "gait.onnx")
    assert (model.spec.signal, model.spec.window_s, model.threshold) == ("raw", 10, None)
    assert model.metadata.scores["balanced_accuracy"] > 0.95
    recording = tmp_path / "recordings" / "ann.csv"
    done = wristflow("predict", recording, "--model", tmp_path / "gait.onnx", "--format", "jsonl")
    labels = [json.loads(line)["label"] for line in done.stdout.splitlines()]
    assert labels == ["sit"] * 12 + ["walk"] * 12 + ["run"] * 12


def test_a_failed_run_says_why_and_leaves_the_old_model(trained):
    folder, path, _ = trained
    before = path.read_bytes()
    done = wristflow("train", folder, "--out", path, "--window", 86_400, check=False)
    assert done.returncode == 1
    assert "shorter --window" in done.stderr.splitlines()[-1]
    assert path.read_bytes() == before


def test_the_diary_is_never_written_over(trained):
    folder, _, _ = trained
    done = wristflow("train", folder, "--out", folder / "labels.csv", check=False)
    assert "one of the data set's files" in done.stderr
    assert (folder / "labels.csv").read_text().startswith("person,")


@pytest.mark.parametrize(("name", "method"), [("office", None), ("office-paper", "scrts")])
def test_the_shipped_model_is_what_train_makes_of_the_real_diaries(name, method):
    corpus = corpus_of(need_data("office"), method=method)
    fitted, shipped = fit(corpus), load_model(name)
    table = corpus.table(fitted.spec)
    features = table.features[table.usable]
    assert shipped.spec == fitted.spec
    assert shipped.threshold == pytest.approx(fitted.threshold)
    for model in (shipped, Model(export(corpus, fitted, name))):
        np.testing.assert_allclose(
            model.probabilities(features), fitted.probabilities(features), atol=1e-5, rtol=0
        )


def test_the_rule_gets_its_known_score_on_the_real_diaries():
    corpus = corpus_of(need_data("office"))
    labels = corpus.rows.labels
    right = nine_to_six(corpus, np.arange(len(labels))).chosen == labels
    assert np.bincount(labels).tolist() == [375, 1_142]
    assert (right[labels == 0].mean() + right[labels == 1].mean()) / 2 == pytest.approx(
        0.755, abs=1e-3
    )
