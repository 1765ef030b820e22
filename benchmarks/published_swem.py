"""The subwindow ensemble on HASC and three UCR sets, beside Zheng (2012)."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks import public_sets
from benchmarks.public_sets import Windows
from benchmarks.running import print_table, progress, run
from wristflow.arrays import FloatArray, IntArray
from wristflow.errors import WristflowError
from wristflow.features.protocol import Shape
from wristflow.features.swem import Swem
from wristflow.training.classifiers.tuning import Folds
from wristflow.training.recipe import Examples
from wristflow.training.recipes.swem import SwemRecipe

REPEATS = 30
HASC_WINDOW_S = 8
"""The thesis has 10 s, which nine in ten of the sample sequences' activities do not last."""


@dataclass(frozen=True)
class Published:
    lengths: list[int]
    """The first is also the stride."""
    svm: float
    logistic: float
    nearest: float


HASC = Published([100 * seconds for seconds in range(1, HASC_WINDOW_S + 1)], 0.817, 0.797, 0.548)
UCR = {
    "ECG200": Published([*range(10, 81, 10), 96], 0.998, 0.998, 0.876),
    "CricketX": Published([*range(30, 301, 30)], 0.634, 0.580, 0.551),
    "SonyAIBORobotSurface2": Published([*range(10, 51, 10), 65], 0.919, 0.922, 0.966),
}


def thirds(people: IntArray, labels: IntArray, seed: int) -> list[IntArray]:
    """The rows for training, validation and test. In the UCR sets each row is its own person."""
    random = np.random.default_rng(seed)
    for _ in range(100):
        shuffled = random.permutation(np.unique(people))
        parts = [np.flatnonzero(np.isin(people, third)) for third in np.array_split(shuffled, 3)]
        if all(set(labels[rows]) == set(labels) for rows in parts[:2]):
            return parts
    raise WristflowError("too few people have every class to learn from; use the whole set")


def ensemble_scores(name: str, windows: Windows, lengths: list[int], **options: str) -> FloatArray:
    """Members learn from the training third; C and the meta model, from the validation third."""
    _, steps, channels = windows.values.shape
    shape = Shape(steps, channels, step_s=1)
    recipe = SwemRecipe({"lengths": lengths, "stride": lengths[0], **options}, shape, "raw")
    features = Swem(recipe.params(windows.values, 0), shape).of_windows(windows.values)
    examples = Examples(features, windows.labels, windows.people, windows.classes)
    scores = []
    for seed in progress(f"{name}, {', '.join(options.values())}", range(REPEATS)):
        training, validation, test = thirds(windows.people, windows.labels, seed)
        model = recipe.fit(examples, seed, Folds(examples, [(training, validation)]))
        answers = model.probabilities(features[test]).argmax(axis=1)
        scores.append(np.mean(answers == windows.labels[test]))
    return np.array(scores)


def nearest_scores(windows: Windows) -> FloatArray:
    """The nearest neighbour has no settings, so it shows whether data and split are the same."""
    rows = windows.values.reshape(len(windows.values), -1)
    distances = cdist(rows, rows)
    scores = []
    for seed in range(REPEATS):
        training, _, test = thirds(windows.people, windows.labels, seed)
        nearest = training[distances[np.ix_(test, training)].argmin(axis=1)]
        scores.append(np.mean(windows.labels[nearest] == windows.labels[test]))
    return np.array(scores)


def shown(scores: FloatArray) -> str:
    return f"{100 * scores.mean():.1f} ± {100 * scores.std(ddof=1):.1f}"


def row(name: str, windows: Windows, published: Published, subset: str = "full") -> dict[str, str]:
    svm, logistic = (
        ensemble_scores(name, windows, published.lengths, classifier=kind, subset=subset)
        for kind in ("linear-svm", "logistic")
    )
    return {
        "set": name,
        "SWEM SVM": shown(svm),
        "published SVM": f"{100 * published.svm:.1f}",
        "SWEM L1": shown(logistic),
        "published L1": f"{100 * published.logistic:.1f}",
        "1-NN": shown(nearest_scores(windows)),
        "published 1-NN": f"{100 * published.nearest:.1f}",
    }


def hasc(data: Path) -> None:
    windows = public_sets.cut(public_sets.hasc(data), 100 * HASC_WINDOW_S)
    title = f"HASC: {len(windows.labels)} windows, thirds by person, {REPEATS} times"
    print_table(title, [row("HASC", windows, HASC)])


def upright(windows: Windows) -> Windows:
    """Each window turned about z, by quarter turns, until gravity lies nearest to -y."""
    xy = windows.values[..., 0] + 1j * windows.values[..., 1]
    quarters = np.round(np.angle(xy.mean(axis=1) / -1j) / (np.pi / 2))
    xy = xy * ((-1j) ** quarters)[:, np.newaxis]
    return replace(windows, values=np.stack([xy.real, xy.imag, windows.values[..., 2]], axis=2))


def hasc_gap(data: Path) -> None:
    """What the sample sequences have that could explain a lower figure, taken away in turn."""
    windows = upright(public_sets.cut(public_sets.hasc(data), 100 * HASC_WINDOW_S))
    variants = {
        "every sensor turned upright": windows,
        "that, and the same people in every third": replace(
            windows, people=np.arange(len(windows.labels))
        ),
    }
    print_table(
        f"HASC, changed: {REPEATS} times",
        [
            {
                "change": name,
                "SWEM SVM": shown(
                    ensemble_scores(name, own, HASC.lengths, classifier="linear-svm")
                ),
                "1-NN": shown(nearest_scores(own)),
            }
            for name, own in variants.items()
        ],
    )


def _ucr_sets(data: Path) -> dict[str, Windows]:
    return {
        name: public_sets.cut(public_sets.ucr(data, name), published.lengths[-1])
        for name, published in UCR.items()
    }


def ucr(data: Path) -> None:
    sets = _ucr_sets(data)
    rows = [row(name, sets[name], published) for name, published in UCR.items()]
    rows.insert(1, row("ECG200, no variation", sets["ECG200"], UCR["ECG200"], "no_variation"))
    print_table(f"UCR: thirds, {REPEATS} times", rows)


def radial(data: Path) -> None:
    """Members with a radial kernel, on every set, since one match alone shows little."""
    sets = {name: (windows, UCR[name]) for name, windows in _ucr_sets(data).items()}
    sets["HASC"] = public_sets.cut(public_sets.hasc(data), 100 * HASC_WINDOW_S), HASC
    print_table(
        f"Members with a radial kernel: thirds, {REPEATS} times",
        [
            {
                "set": name,
                "SWEM SVM": shown(ensemble_scores(name, own, published.lengths, classifier="svm")),
                "published SVM": f"{100 * published.svm:.1f}",
            }
            for name, (own, published) in sets.items()
        ],
    )


PARTS = {"hasc": hasc, "hasc-gap": hasc_gap, "ucr": ucr, "radial": radial}

if __name__ == "__main__":
    run(__doc__, PARTS)
