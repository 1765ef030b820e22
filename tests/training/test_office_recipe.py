from dataclasses import replace

import numpy as np
import pytest

from tests.support.datasets import corpus_of, counts_dataset
from wristflow.features.protocol import Shape
from wristflow.features.registry import Extractor
from wristflow.features.spec import FeatureSpec
from wristflow.model.bundle import Model, as_input
from wristflow.training.export import export
from wristflow.training.fitting import fit
from wristflow.training.recipe import Examples
from wristflow.training.recipes.office import OfficeRecipe

SPEC = FeatureSpec(
    signal="counts",
    epoch_s=60,
    window_s=3_600,
    method="scrts",
    params={"cut_points": [0, 100, 1_000]},
    context=OfficeRecipe.context,
)
COLUMNS = tuple(Extractor(SPEC).columns)


def rows(count=1, **columns):
    table = np.zeros((count, len(COLUMNS)))
    for name, values in columns.items():
        table[:, COLUMNS.index(name)] = values
    return as_input(table).astype(np.float64)


def fitted(features, is_first, **options):
    people = np.zeros(len(features), dtype=np.int64)
    examples = Examples(features, np.where(is_first, 0, 1), people, ("a", "b"), COLUMNS)
    before = replace(examples, features=features.copy())
    classifier = OfficeRecipe(options, Shape(60, 1, 60), "counts").fit(examples, seed=0)
    assert np.array_equal(examples.features, before.features)
    return classifier


def test_probabilities_are_frequencies_and_the_threshold_is_the_classs_share():
    light = np.repeat([0.2, 0.8], [1_500, 500])
    is_first = np.concatenate([np.arange(1_500) % 10 == 0, np.arange(500) % 10 < 7])
    classifier = fitted(rows(2_000, now_light=light), is_first)
    found = classifier.probabilities(rows(2, now_light=[0.2, 0.8]))[:, 0]
    assert found == pytest.approx([0.1, 0.7], abs=0.03)
    assert classifier.threshold == 0.25


def test_a_device_with_no_zone_is_not_taken_for_one_at_midnight():
    random = np.random.default_rng(0)
    hour, light = random.uniform(0, 24, 1_000), random.uniform(0, 1, 1_000)
    features = rows(1_000, clock_known=1, clock_hour=hour, now_light=light)
    classifier = fitted(features, (hour > 6) & (light > 0.5))
    at_midnight, unzoned = classifier.probabilities(rows(2, clock_known=[1, 0], now_light=0.9))
    assert at_midnight[0] < 0.1
    assert unzoned[0] == pytest.approx(0.75, abs=0.15)


def test_a_class_is_ruled_out_far_beyond_its_liveliest_windows_whatever_the_clock_says():
    at_work = np.arange(600) % 2 == 0
    active = np.random.default_rng(0).uniform(0, np.where(at_work, 0.5, 0.9))
    features = rows(600, clock_known=1, clock_nine_to_six=at_work, now_active=active)
    classifier = fitted(features, at_work)
    asked = rows(2, clock_known=1, clock_nine_to_six=1, now_active=[0.4, 1.0])
    assert classifier.inner.probabilities(asked)[1, 0] > 0.5
    usual, running = classifier.probabilities(asked)[:, 0]
    assert usual > 0.95
    assert running < 0.01


@pytest.mark.parametrize(("history", "learns"), [("recent", False), ("all", True)])
def test_only_the_chosen_history_is_read(history, learns):
    is_first = np.arange(300) % 2 == 0
    features = rows(300, rhythm_still=np.where(is_first, -1, 1))
    first, second = fitted(features, is_first, history=history).probabilities(features[:2])[:, 0]
    assert (first - second > 0.5) == learns


@pytest.mark.parametrize("timezone", ["Asia/Tokyo", ""])
def test_three_classes_export_and_the_liveliest_takes_what_is_beyond_all(tmp_path, timezone):
    levels = {"nap": 40, "desk": 700, "sport": 5_000}
    corpus = corpus_of(counts_dataset(tmp_path, ("ann",), 36, levels, timezone))
    trained = fit(corpus)
    model, table = Model(export(corpus, trained, "three")), corpus.table(trained.spec)
    assert (model.probabilities(table.features).argmax(axis=1) == table.labels).all()

    beyond = table.features[table.labels == model.classes.index("desk")].copy()
    beyond[:, [model.metadata.columns.index(f"now_{x}") for x in ("active", "vigorous")]] = 1
    assert model.probabilities(beyond) == pytest.approx(trained.probabilities(beyond), abs=1e-5)
    assert (model.probabilities(beyond).argmax(axis=1) == model.classes.index("sport")).all()
