"""Every method, and MiniRocket as an outside yardstick, on the same unseen people."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.linear_model import RidgeClassifierCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks import public_sets
from benchmarks.public_sets import Bout, Windows
from benchmarks.running import print_table, progress, run
from wristflow.arrays import FloatArray, Mask
from wristflow.errors import WristflowError
from wristflow.features.batch import features_of
from wristflow.features.protocol import Method, Shape
from wristflow.features.registry import build_method
from wristflow.features.spec import FeatureSpec
from wristflow.model.bundle import as_input
from wristflow.signal.chunks import Regular
from wristflow.training.export import to_onnx
from wristflow.training.recipe import Classifier, Examples
from wristflow.training.recipes.registry import recipe_type
from wristflow.windowing.replay import grid_steps

RATE_HZ, FOLDS = 20, 5
_TIMED_WINDOWS = 50

CONTENDERS: dict[str, tuple[str, dict[str, Any]]] = {
    "scrts": ("scrts", {}),
    "histogram": ("histogram", {}),
    "sax": ("sax", {}),
    "timedomain": ("timedomain", {}),
    "timedomain, Staudenmayer": ("timedomain", {"subset": "staudenmayer"}),
    "swem": ("swem", {}),
    "activity": ("activity", {}),
}
"""Recipes and their options: but for one, what `--method` alone gives."""


def resampled(bouts: Sequence[Bout], rate_hz: int) -> list[Bout]:
    """As the windower would resample them."""
    grid = FeatureSpec(signal="raw", rate_hz=rate_hz, window_s=1, method="scrts")

    def steps(bout: Bout) -> FloatArray:
        chunk = Regular(public_sets.FIRST_START, bout.rate_hz, bout.values)
        return np.concatenate([values for _, values in grid_steps(grid, [chunk])])

    return [replace(bout, rate_hz=rate_hz, values=steps(bout)) for bout in bouts]


@dataclass(frozen=True)
class Ours:
    method: Method
    classifier: Classifier
    classes: int

    def probabilities(self, windows: FloatArray) -> FloatArray:
        return self.classifier.probabilities(
            as_input(features_of(self.method, windows)).astype(float)
        )

    def costs(self) -> tuple[int, int, Callable[[FloatArray], object]]:
        """Features, bytes of running state, and the way from samples to an answer in service."""
        # After wristflow, which turns the runtime's telemetry off.
        from onnxruntime import InferenceSession, SessionOptions

        columns = len(self.method.columns)
        options = SessionOptions()
        options.intra_op_num_threads = 1
        graph = to_onnx(self.classifier, columns, self.classes)
        session = InferenceSession(graph.SerializeToString(), options)

        def answer(windows: FloatArray) -> object:
            return session.run(None, {"features": as_input(features_of(self.method, windows))})

        return columns, self.method.start().nbytes, answer


def fitted_on(
    windows: Windows, rows: Mask, name: str, options: Mapping[str, Any], rate_hz: int = RATE_HZ
) -> Ours:
    _, steps, channels = windows.values.shape
    shape = Shape(steps, channels, step_s=1 / rate_hz)
    recipe = recipe_type(name)(options, shape, "raw")
    method = build_method(recipe.method, recipe.params(windows.values[rows], 0), shape)
    features = as_input(features_of(method, windows.values[rows])).astype(float)
    examples = Examples(
        features, windows.labels[rows], windows.people[rows], windows.classes, method=method
    )
    return Ours(method, recipe.fit(examples, 0), len(windows.classes))


class MiniRocket:
    """Dempster, Schmidt and Webb (2021) as sktime has it, with a ridge classifier."""

    def __init__(self, windows: Windows, rows: Mask) -> None:
        from sktime.transformations.rocket import MiniRocketMultivariate

        self._state_bytes = windows.values[0].nbytes
        # Its zero padding assumes values near zero, which the chest set's units are not.
        self._mean = windows.values[rows].mean(axis=(0, 1))
        self._kernels = MiniRocketMultivariate(random_state=0, n_jobs=1)
        self._kernels.fit(self._by_channel(windows.values[rows]))
        ridge = RidgeClassifierCV(np.logspace(-3, 5, 13), class_weight="balanced")
        self._ridge = make_pipeline(StandardScaler(), ridge)
        self._ridge.fit(self._features(windows.values[rows]), windows.labels[rows])

    def _by_channel(self, windows: FloatArray) -> FloatArray:
        return np.ascontiguousarray((windows - self._mean).transpose(0, 2, 1))

    def _features(self, windows: FloatArray) -> FloatArray:
        return np.asarray(self._kernels.transform(self._by_channel(windows)))

    def probabilities(self, windows: FloatArray) -> FloatArray:
        """Scores, in truth: only their order is used."""
        return np.asarray(self._ridge.decision_function(self._features(windows)))

    def costs(self) -> tuple[int, int, Callable[[FloatArray], object]]:
        return self._ridge.n_features_in_, self._state_bytes, self.probabilities


def row(
    title: str, name: str, windows: Windows, fit: Callable[[Windows, Mask], Ours | MiniRocket]
) -> dict[str, str]:
    right = np.zeros(len(windows.labels), dtype=bool)
    for fold in progress(f"{title}, {name}", range(FOLDS)):
        test = windows.people % FOLDS == fold
        model = fit(windows, ~test)
        right[test] = model.probabilities(windows.values[test]).argmax(1) == windows.labels[test]
    by_person = 100 * np.bincount(windows.people, right) / np.bincount(windows.people)
    by_class = 100 * np.bincount(windows.labels, right) / np.bincount(windows.labels)

    columns, state_bytes, answer = model.costs()
    sample, times_s = windows.values[:: len(right) // _TIMED_WINDOWS][:_TIMED_WINDOWS], []
    for _ in range(5):
        started_s = time.process_time()
        answer(sample)
        times_s.append((time.process_time() - started_s) / len(sample))
    return {
        "method": name,
        "accuracy": f"{100 * right.mean():.1f}",
        "standard error over people": f"{by_person.std(ddof=1) / len(by_person) ** 0.5:.1f}",
        "balanced accuracy": f"{by_class.mean():.1f}",
        "features": f"{columns:,}",
        "state, bytes": f"{state_bytes:,}",
        "µs per window": f"{1e6 * min(times_s):,.0f}",
    }


def compare(
    title: str, read: Callable[[Path], list[Bout]], window_s: int, most_per_bout: int, data: Path
) -> None:
    if not find_spec("sktime"):
        raise WristflowError('MiniRocket comes from sktime; run: pip install ".[train,bench]"')
    windows = public_sets.cut(resampled(read(data), RATE_HZ), RATE_HZ * window_s, most_per_bout)
    fits = {
        name: partial(fitted_on, name=recipe, options=options)
        for name, (recipe, options) in CONTENDERS.items()
    }
    print_table(
        f"{title}: {len(windows.labels):,} windows of {window_s} s at {RATE_HZ} Hz, "
        f"{windows.people.max() + 1} people in {FOLDS} groups, one left out",
        [
            row(title, name, windows, fit)
            for name, fit in (fits | {"MiniRocket": MiniRocket}).items()
        ],
    )


PARTS = {
    "hasc": partial(compare, "HASC", public_sets.hasc, 5, 3),
    "wisdm": partial(compare, "WISDM", public_sets.wisdm, 10, 6),
    "chest": partial(compare, "Chest", public_sets.chest, 10, 8),
}

if __name__ == "__main__":
    run(__doc__, PARTS)
