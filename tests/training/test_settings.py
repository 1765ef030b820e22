import pytest

from wristflow.errors import WristflowError
from wristflow.training.dataset import load_dataset
from wristflow.training.recipes.registry import RECIPES, recipe_type
from wristflow.training.settings import choose_settings


@pytest.fixture
def choose(counts_folder, raw_folder):
    tables = {
        "counts": (counts_folder, None),
        "raw": (raw_folder, None),
        "raw, long labels": (raw_folder, counts_folder / "labels.csv"),
    }

    def settings_for(kind, given):
        folder, labels = tables[kind]
        return choose_settings(load_dataset(folder, labels=labels), **given)

    return settings_for


@pytest.mark.parametrize(
    ("kind", "given", "expected"),
    [
        ("counts", {}, ("office", 3_600, 60, None)),
        ("counts", {"method": "scrts", "window_s": 120}, ("scrts", 120, 60, None)),
        ("counts", {"epoch_s": 120}, ("office", 3_600, 120, None)),
        ("raw", {}, ("scrts", 10, None, 20)),
        ("raw, long labels", {"window_s": 299}, ("scrts", 299, None, 20)),
        ("raw, long labels", {"window_s": 300}, ("office", 300, 10, None)),
        ("raw, long labels", {}, ("office", 3_600, 60, None)),
        ("raw", {"window_s": 60, "epoch_s": 5}, ("office", 60, 5, None)),
        ("raw, long labels", {"window_s": 600, "rate_hz": 10}, ("scrts", 600, None, 10)),
        ("raw", {"signal": "counts"}, ("office", 120, 2, None)),
        ("raw", {"method": "posture"}, ("posture", 60, 2, None)),
        ("raw, long labels", {"method": "posture"}, ("posture", 3_600, 60, None)),
        ("raw, long labels", {"method": "activity"}, ("activity", 10, None, 20)),
        ("raw, long labels", {"method": "activity", "window_s": 300}, ("activity", 300, None, 20)),
        ("raw, long labels", {"signal": "raw"}, ("scrts", 10, None, 20)),
    ],
)
def test_what_is_not_given_follows_from_the_recordings_and_labels(choose, kind, given, expected):
    found = choose(kind, given)
    assert (found.method, found.window_s, found.epoch_s, found.rate_hz) == expected


@pytest.mark.parametrize("kind", ["raw", "raw, long labels"])
@pytest.mark.parametrize("method", RECIPES)
def test_every_method_has_defaults_that_it_can_read(choose, kind, method):
    assert choose(kind, {"method": method}).signal in recipe_type(method).signals


@pytest.mark.parametrize(
    ("kind", "given", "words"),
    [
        ("counts", {"epoch_s": 10}, "epochs of 60 s, which cannot be split"),
        ("counts", {"window_s": 90}, "no whole number of 60 s epochs"),
        ("counts", {"signal": "raw"}, "holds counts, not raw signal"),
        ("counts", {"method": "magic"}, "no method 'magic'; choose one of: office, scrts"),
        ("counts", {"positive": "desk"}, "not_office, office"),
        ("raw", {"rate_hz": 500}, "--model-rate: .* 200"),
        ("raw", {"rate_hz": 20, "epoch_s": 5}, "no epoch"),
        ("raw", {"window_s": 3_600}, "use a shorter --window"),
        ("raw", {"method": "office", "signal": "raw"}, "reads counts only"),
        ("counts", {"method": "activity"}, "reads raw only"),
        ("raw", {"seed": 2**40}, "--seed"),
        ("counts", {"method": "posture"}, "holds counts, not raw signal; use --method office"),
        ("raw", {"method": "posture", "signal": "raw"}, "leave out --signal"),
        ("raw", {"method": "posture", "options": {"cut_points": "freedson"}}, "use --states"),
    ],
)
def test_choices_that_cannot_work_are_refused_in_one_line(choose, kind, given, words):
    with pytest.raises(WristflowError, match=words):
        choose(kind, given)


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        ({}, ["Try --method activity"]),
        ({"window_s": 60}, ["Try --method posture"]),
        ({"method": "scrts"}, []),
        ({"method": "posture"}, ["These labels are short"]),
        ({"method": "posture", "options": {"history": "none", "clock": False}}, []),
    ],
)
def test_raw_signal_is_pointed_to_the_recipe_that_suits(raw_folder, given, advice):
    dataset = load_dataset(raw_folder)
    choose_settings(dataset, **given)
    assert [note.replace(".", ":").split(":")[0] for note in dataset.notes] == advice


def test_counts_get_no_such_advice(counts_folder):
    dataset = load_dataset(counts_folder)
    choose_settings(dataset)
    assert dataset.notes == []
