import subprocess
import sys

from tests.support.datasets import HOUR, MONDAY, corpus_of
from wristflow.model.bundle import load_model
from wristflow.training.agreement import DiaryAndLabels, agreement
from wristflow.training.diary import Span
from wristflow.training.evaluation import evaluate_model

CLASSES = ("office", "not_office")
_LABELS = {"o": "office", "n": "not_office", "?": "unknown"}


def wearer(diary, said, first_hour=0, zone="UTC"):
    """A letter for each hour; a space is an hour with no entry, or no result."""
    hours = [MONDAY + (first_hour + hour) * HOUR for hour in range(max(len(diary), len(said)))]
    spans = [
        Span(at, at + HOUR, _LABELS[x]) for at, x in zip(hours, diary, strict=False) if x != " "
    ]
    given = {at: _LABELS[x] for at, x in zip(hours, said, strict=False) if x != " "}
    return DiaryAndLabels(spans, list(given), list(given.values()), [zone] * len(given))


def test_a_hand_worked_day():
    # From 06:00. The first and last hours lie outside the results, and 15:00 has no entry.
    found = agreement([wearer("nnnoooooo nnnn", " nooo? onoonn", first_hour=6)], CLASSES, HOUR)
    assert found.model.confusion == [[3, 3, 0], [2, 3, 0]]
    assert found.model.balanced_accuracy == (3 / 6 + 3 / 5) / 2
    assert (found.diary_hours, found.model.hours, found.unknown_windows) == ([6, 5], [5, 6], 2)
    assert found.clock_rule.confusion == [[6, 0, 0], [2, 3, 0]]
    assert (found.lead, found.lead_interval, found.model.interval) == (-0.25, None, None)
    assert "6 of office and 5 of not_office" in found.too_little


def test_intervals_over_few_people_carry_a_note():
    one = wearer("oonn", "oonn")
    assert "2 people are too few" in agreement([one] * 2, CLASSES, HOUR).few_people
    assert agreement([one] * 5, CLASSES, HOUR).few_people is None


def test_one_class_alone_gives_no_score():
    found = agreement([wearer("o" * 30, "o" * 30)], CLASSES, HOUR)
    assert found.model.balanced_accuracy is None
    assert "0 of not_office" in found.too_little


def test_no_window_in_common_gives_nothing():
    assert (
        agreement([wearer("oo", "  oo"), wearer("", "oo"), wearer("oo", "")], CLASSES, HOUR) is None
    )


def test_one_person_gets_an_interval_over_days_and_no_rule_without_a_zone():
    day = "n" * 9 + "o" * 9 + "n" * 6
    found = agreement([wearer(day * 4, day * 3 + "n" * 24, zone=None)], CLASSES, HOUR)
    low, high = found.model.interval
    assert low < found.model.balanced_accuracy == 0.875 < high == 1
    assert (found.intervals_over, found.clock_rule, found.too_little) == ("days", None, None)


def test_it_scores_published_labels_as_evaluate_scores_the_model(counts_folder):
    model, corpus = load_model("office"), corpus_of(counts_folder)
    wearers = []
    for person, steps in zip(corpus.people, corpus.steps, strict=True):
        results = model.predict(list(steps.windows(model.spec)))
        starts = [round(result.window_start.timestamp()) for result in results]
        labels, zones = [r.label for r in results], [r.timezone for r in results]
        wearers.append(DiaryAndLabels(corpus.dataset.diary[person], starts, labels, zones))
    found, results = agreement(wearers, model.classes, HOUR), evaluate_model(corpus, model).results
    for ours, theirs in (
        (found.model, results["model"]),
        (found.clock_rule, results["nine_to_six"]),
    ):
        assert ours.confusion == theirs.confusion
        assert ours.balanced_accuracy == theirs.overall["balanced_accuracy"]
        assert ours.interval == theirs.intervals["balanced_accuracy"]
    assert found.lead_interval == results["nine_to_six"].model_lead_interval


def test_it_needs_no_training_libraries():
    check = (
        "import sys, wristflow.training.agreement; "
        "assert not {'sklearn', 'scipy', 'onnx', 'matplotlib', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", check], check=True)
