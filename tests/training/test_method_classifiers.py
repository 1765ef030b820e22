"""The classifiers of the histogram, SAX, time-domain and SWEM recipes, on plain tables."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.naive_bayes import GaussianNB
from sklearn.svm import SVC

from tests.training.test_classifiers import through_onnx
from wristflow.training.classifiers.bayes import NaiveBayes
from wristflow.training.classifiers.choices import CLASSIFIERS
from wristflow.training.classifiers.levels import TwoLevels
from wristflow.training.classifiers.linear import Linear
from wristflow.training.classifiers.svm import RbfSvm, tuned_svm
from wristflow.training.classifiers.tuning import Folds, evenly
from wristflow.training.recipe import Classifier, Examples
from wristflow.training.recipes.swem import SubwindowMember


def table(features, labels, people=None):
    labels = np.asarray(labels)
    people = np.arange(len(labels)) // 7 if people is None else np.asarray(people)
    rounded = np.asarray(features, dtype=np.float32).astype(float)
    return Examples(rounded, labels, people, tuple("abcdef"[: labels.max() + 1]))


def clouds(classes, rows=120, seed=0):
    labels = np.arange(rows) % classes
    return table(np.random.default_rng(seed).normal(size=(rows, 6)) + 3 * np.eye(6)[labels], labels)


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize("name", ["logistic", "linear-svm", "svm", "bayes", "forest"])
def test_each_classifier_learns_and_its_graph_gives_its_probabilities(name, classes):
    classifier, unseen = CLASSIFIERS[name](clouds(classes), 0), clouds(classes, seed=1)
    unseen.features[0] *= 2.0**30
    found = through_onnx(classifier, unseen.features, classes)
    assert_allclose(found, classifier.probabilities(unseen.features), atol=1e-6, rtol=0)
    assert_allclose(found.sum(axis=1), 1, atol=1e-5)
    assert np.mean(found.argmax(axis=1) == unseen.labels) > 0.85


@pytest.mark.parametrize("classes", [2, 4])
def test_the_svms_margins_are_libsvms(classes):
    examples, unseen = clouds(classes), clouds(classes, seed=1).features
    theirs = SVC(C=3, gamma=0.2, class_weight="balanced", decision_function_shape="ovo")
    expected = theirs.fit(examples.features, examples.labels).decision_function(unseen)
    expected = -expected[:, np.newaxis] if classes == 2 else expected
    assert_allclose(RbfSvm(examples, 3, 0.2).margins(unseen), expected, atol=5e-3)


def test_naive_bayes_equals_scikit_learns():
    examples, unseen = clouds(3), clouds(3, seed=1).features
    expected = GaussianNB(var_smoothing=0).fit(examples.features, examples.labels)
    assert_allclose(NaiveBayes(examples, 0).probabilities(unseen), expected.predict_proba(unseen))


def test_the_grid_search_finds_a_kernel_narrow_enough_for_stripes():
    places = np.random.default_rng(0).uniform(-2, 2, (400, 1))
    stripes = table(places, (places[:, 0] * 1.5 // 1 % 2).astype(int))
    known, unseen = stripes.rows(np.arange(200)), stripes.rows(np.arange(200, 400))

    def accuracy(machine):
        return np.mean(machine.scores(unseen.features).argmax(axis=1) == unseen.labels)

    assert accuracy(RbfSvm(known, 8, 0.25)) < 0.8  # The middle of the grid.
    assert accuracy(tuned_svm(known)) > 0.92


def test_l1_gives_no_weight_to_columns_of_noise():
    weights = Linear(clouds(2), 0, "logistic", cost=0.05).weights[:, 1]
    assert list(np.sign(weights)) == [-1, 1, 0, 0, 0, 0]


def test_one_wild_value_neither_flattens_its_column_nor_outvotes_the_others():
    examples = clouds(2, rows=400)
    examples.features[0, :2] = 1e12
    classifier = CLASSIFIERS["logistic"](examples, 0)
    rows = np.array([[3, 0, 1e12, 0, 0, 0], [0, 3, 1e12, 0, 0, 0]])
    assert list(classifier.probabilities(rows).argmax(axis=1)) == [0, 1]


@pytest.mark.parametrize("name", ["logistic", "svm", "bayes"])
def test_probabilities_stay_near_even_when_the_labels_are_noise(name):
    examples = replace(clouds(2, 300), labels=np.random.default_rng(3).integers(2, size=300))
    probabilities = CLASSIFIERS[name](examples, 0).probabilities(clouds(2, seed=1).features)
    assert probabilities.max(axis=1).mean() < 0.6


def test_inner_folds_keep_people_apart_and_never_score_a_copy():
    examples = replace(clouds(3), extra=np.arange(120) % 2 == 1)
    folds = Folds(examples)
    assert sorted(folds.held) == list(range(0, 120, 2))
    for taught, held in folds.pairs:
        assert not set(examples.people[taught]) & set(examples.people[held])


@pytest.mark.parametrize("people", [[0] * 7, [0, 0, 0, 1, 1, 1, 2]])
def test_inner_folds_teach_every_class_even_when_the_people_cannot_be_parted(people):
    examples = table(np.zeros((7, 1)), [0, 0, 0, 1, 1, 1, 2], people)
    pairs = [(list(taught), list(held)) for taught, held in Folds(examples).pairs]
    assert pairs == [
        ([1, 2, 4, 5, 6], [0, 3, 6]),
        ([0, 2, 3, 5, 6], [1, 4]),
        ([0, 1, 3, 4, 6], [2, 5]),
    ]


def test_a_sample_takes_from_the_largest_classes_first():
    labels = np.repeat([0, 1, 2], [100, 3, 50])
    assert list(np.bincount(labels[evenly(labels, 23)])) == [10, 3, 10]


class Reads(Classifier):
    """Its probabilities are given columns of the features, so a case can be worked by hand."""

    def __init__(self, *columns):
        self.columns = list(columns)

    def probabilities(self, features):
        return features[:, self.columns]

    def export(self, graph, features):
        return graph.columns(features, self.columns)


def test_the_second_level_shares_out_the_first_levels_class():
    taught = []

    def fit(examples):
        taught.append((examples.classes, list(examples.labels)))
        return Reads(0, 1, 2) if len(taught) == 1 else Reads(3, 4)

    levels = TwoLevels(table(np.zeros((4, 5)), [0, 1, 2, 3]), np.array([0, 2]), fit)
    assert taught == [(("b", "d", "a or c"), [2, 0, 2, 1]), (("a", "c"), [0, 1])]
    row = np.array([[0.1, 0.3, 0.6, 0.25, 0.75]])
    for found in (levels.probabilities(row), through_onnx(levels, row, 4)):
        assert_allclose(found, [[0.15, 0.1, 0.45, 0.3]], rtol=1e-6)


def test_a_member_answers_by_majority_however_sure_the_minority_is():
    # Three subwindows of one column each: below 0 is the first class.
    known = table([[-5, -4, -3], [3, 4, 5]] * 5, [0, 1] * 5)
    columns = np.arange(3)[:, np.newaxis]
    member = SubwindowMember(
        known, np.arange(10), columns, lambda part: Linear(part, 0, "linear-svm", 1)
    )
    rows = np.array([[-1.0, -1, 5], [1, -5, 1], [2, 2, 2]])
    for found in (member.probabilities(rows), through_onnx(member, rows, 2)):
        assert found.tolist() == [[1, 0], [0, 1], [0, 1]]
