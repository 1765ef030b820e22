"""SCRTS on the chest and AReM sets, beside García-Pavioni and López (2023)."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import public_sets
from benchmarks.public_sets import Bout
from benchmarks.running import print_table, progress, run
from wristflow.arrays import FloatArray, Mask
from wristflow.features.batch import features_of
from wristflow.features.protocol import Shape
from wristflow.features.scrts import ScrtsMethod
from wristflow.training.classifiers.columns import Selected
from wristflow.training.classifiers.network import ACTIVITY_LAYERS, Network
from wristflow.training.recipe import Classifier, Examples
from wristflow.training.recipes.scrts import ScrtsRecipe, dense_columns

# Accuracy and true positive rate, in percent.
CHEST = {
    "computer": (67, 41),
    "standing": (72, 40),
    "walking": (88, 77),
    "stairs": (74, 38),
    "talking": (76, 39),
}
CHEST_STATES, CHEST_COLUMNS, CHEST_SEEDS = 8, 41, 2

# States, accuracy in percent, and columns.
AREM = {
    "bending": (7, 95, 33),
    "cycling": (13, 100, 71),
    "lying": (13, 97, 71),
    "sitting": (9, 85, 47),
    "walking": (11, 98, 63),
}
AREM_SHUFFLES = 20


def as_published(recipe: ScrtsRecipe, examples: Examples, seed: int) -> Classifier:
    """40 passes over the columns as they are. `train` scales them, and runs small sets longer."""
    network = partial(Network, seed=seed, layers=ACTIVITY_LAYERS, least_updates=0)
    return Selected(examples, dense_columns(examples), network)


NETWORKS = (as_published, ScrtsRecipe.fit)


def one_against_rest(
    series: Sequence[Bout],
    test: Mask,
    states: int,
    activities: Sequence[str],
    seed: int,
    networks: Sequence[Callable[[ScrtsRecipe, Examples, int], Classifier]] = NETWORKS,
) -> tuple[Mask, int]:
    """Which answers are right, as (activities, networks, test series); and the columns kept.

    The cut points, the columns and the networks all come from the other series.
    """
    shape = Shape(len(series[0].values), series[0].values.shape[1], 1 / series[0].rate_hz)
    recipe = ScrtsRecipe({"states": states}, shape, "raw")
    training = np.concatenate([series[row].values for row in np.flatnonzero(~test).tolist()])
    method = ScrtsMethod(recipe.params(training[np.newaxis], seed), shape)
    features = np.concatenate([features_of(method, one.values[np.newaxis]) for one in series])
    people = np.unique([one.person for one in series], return_inverse=True)[1]
    right = []
    for activity in activities:
        labels = np.array([one.label != activity for one in series], dtype=np.int64)
        examples = Examples(features, labels, people, (activity, "rest")).rows(~test)
        answers = [fit(recipe, examples, seed).probabilities(features[test]) for fit in networks]
        right.append(np.argmax(answers, axis=2) == labels[test])
    return np.array(right), len(dense_columns(examples))


def in_thirds(bouts: Sequence[Bout]) -> list[Bout]:
    """All that a person did of an activity, joined and cut in three."""
    joined: dict[tuple[str, str, int], list[FloatArray]] = {}
    for bout in bouts:
        joined.setdefault((bout.person, bout.label, bout.rate_hz), []).append(bout.values)
    return [
        Bout(*key, third)
        for key, parts in joined.items()
        for third in np.array_split(np.concatenate(parts), 3)
    ]


def chest(data: Path) -> None:
    series = in_thirds(public_sets.chest(data))
    people, labels = np.array([(one.person, one.label) for one in series]).T
    folds = [
        (people == person, seed) for seed in range(CHEST_SEEDS) for person in np.unique(people)
    ]
    results = [
        one_against_rest(series, test, CHEST_STATES, list(CHEST), seed)
        for test, seed in progress("chest", folds)
    ]
    right = np.concatenate([answers for answers, _ in results], axis=2)
    tested = np.concatenate([labels[test] for test, _ in folds])
    print_table(
        f"Chest: {len(series)} series, one person left out, mean of {CHEST_SEEDS} seeds",
        [
            {
                "activity": activity,
                "accuracy": f"{100 * own.mean():.1f}",
                "published accuracy": accuracy,
                "TPR": f"{100 * own[tested == activity].mean():.0f}",
                "published TPR": tpr,
                "columns": f"{np.mean([columns for _, columns in results]):.0f}",
                "published columns": CHEST_COLUMNS,
                "accuracy as train fits it": f"{100 * trained.mean():.1f}",
            }
            for (activity, (accuracy, tpr)), (own, trained) in zip(
                CHEST.items(), right, strict=True
            )
        ],
    )


def quarter(series: Sequence[Bout], seed: int) -> Mask:
    """A quarter of each activity. Copies of a series share a name, and so stay on one side."""
    random = np.random.default_rng(seed)
    chosen: list[str] = []
    for label in sorted({one.label for one in series}):
        names = sorted({one.person for one in series if one.label == label})
        chosen += list(random.permutation(names)[: round(len(names) / 4)])
    return np.isin([one.person for one in series], chosen)


def arem(data: Path) -> None:
    together = public_sets.arem(data)
    # The paper shuffles the files as they are, so a test series may have a copy in training.
    series = [replace(one, person=str(number)) for number, one in enumerate(together)]
    rows = []
    for activity, (states, accuracy, columns) in AREM.items():
        scores, kept = [], []
        for seed in progress(f"AReM {activity}", range(AREM_SHUFFLES)):
            task = (states, [activity], seed)
            right, count = one_against_rest(series, quarter(series, seed), *task)
            strict, _ = one_against_rest(together, quarter(together, seed), *task, [as_published])
            scores.append([*right[0].mean(axis=1), strict.mean()])
            kept.append(count)
        own, trained, no_copies = 100 * np.transpose(scores)
        rows.append(
            {
                "activity": activity,
                "states": states,
                "accuracy": f"{own.mean():.1f} ± {own.std(ddof=1):.1f}",
                "published accuracy": accuracy,
                "columns": f"{np.mean(kept):.0f}",
                "published columns": columns,
                "accuracy as train fits it": f"{trained.mean():.1f}",
                "accuracy with copies on one side": f"{no_copies.mean():.1f}",
            }
        )
    print_table(f"AReM: {len(series)} series, shuffled 75/25, {AREM_SHUFFLES} times", rows)


PARTS = {"chest": chest, "arem": arem}

if __name__ == "__main__":
    run(__doc__, PARTS)
