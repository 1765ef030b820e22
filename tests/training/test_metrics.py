import numpy as np
import pytest
from sklearn import metrics

from wristflow.training.metrics import Answers, Scorecard, interval


def scores_of(answers, labels, people, classes, weights=None):
    tally = Scorecard(answers, np.array(labels), np.array(people), classes)
    weights = np.ones(len(tally.people)) if weights is None else weights
    return {name: values[0] for name, values in tally.scores(np.array([weights], float)).items()}


def test_a_window_with_no_answer_counts_as_not_office_in_every_score():
    # Four office hours, one of them unknown; two other hours, one of them unknown.
    usable = np.array([True, True, True, False, True, False])
    office = np.array([0.95, 0.95, 0.25, 0.65])
    answers = Answers.of(np.arange(6), usable, np.column_stack([office, 1 - office]), 0.5)
    assert scores_of(answers, [0, 0, 0, 0, 1, 1], [0] * 6, 2) == pytest.approx(
        {
            "accuracy": 3 / 6,
            "balanced_accuracy": 0.5,
            "tpr": 2 / 4,
            "tnr": 1 / 2,
            "auc": (2 + 2 + 1 + 0.5) / 8,
            "brier": (2 * 0.05**2 + 0.75**2 + 1 + 0.65**2) / 6,
            "ece": (2 * 0.05 + 0.75 + 0.65 + 1) / 6,
            "unknown_share": 2 / 6,
        }
    )


def test_of_more_than_two_classes_no_answer_is_wrong():
    answers = Answers.of(np.arange(3), np.array([True, False, True]), np.eye(3)[[0, 2]], None)
    assert scores_of(answers, [0, 1, 2], [0, 0, 0], 3)["accuracy"] == pytest.approx(2 / 3)


@pytest.mark.parametrize("classes", [2, 4])
def test_scores_of_redrawn_people_equal_scikit_learns_on_their_repeated_rows(classes):
    random = np.random.default_rng(classes)
    labels, people = random.integers(classes, size=300), random.integers(4, size=300)
    votes = random.integers(1, 5, (300, classes)) + 2 * np.eye(classes)[labels]  # With ties.
    probabilities = votes / votes.sum(axis=1, keepdims=True)
    answers = Answers.of(np.arange(300), np.ones(300, bool), probabilities, None)
    draws = np.array([2, 0, 1, 1])
    found = scores_of(answers, labels, people, classes, draws)

    rows = np.repeat(np.arange(300), draws[people])
    truth, stated = labels[rows], probabilities[rows]
    said, ranked = stated.argmax(axis=1), stated[:, 1] if classes == 2 else stated
    assert found["accuracy"] == pytest.approx(metrics.accuracy_score(truth, said))
    assert found["balanced_accuracy"] == pytest.approx(metrics.balanced_accuracy_score(truth, said))
    assert found["auc"] == pytest.approx(metrics.roc_auc_score(truth, ranked, multi_class="ovr"))
    assert found["brier"] == pytest.approx(metrics.brier_score_loss(truth, ranked))


def test_the_interval_reflects_the_number_of_people_and_not_of_windows():
    # Five people are always right and five always wrong: Binomial(10, 0.5) has 95% in 2 to 8.
    people = np.repeat(np.arange(10), 1_000)
    answers = Answers(np.arange(10_000), people % 2, np.zeros(10_000, bool))
    tally = Scorecard(answers, np.zeros(10_000, int), people, 2)
    resampled = tally.scores(tally.resamples())
    assert interval(resampled["accuracy"]) == (0.2, 0.8)
    assert interval(resampled["tnr"]) is None
