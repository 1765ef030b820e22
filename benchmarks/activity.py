"""The shipped `activity` model: `ship` trains it, and `card` gives its model card's figures."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks import public_sets
from benchmarks.compare import fitted_on, resampled
from benchmarks.public_sets import WISDM_AT_50_HZ
from benchmarks.running import print_table, progress, run

SHIPPED = Path(__file__).parents[1] / "services/wristflow/model/shipped/activity.onnx"
CREDIT = (
    "Trained on the watch data of Weiss (2019), WISDM Smartphone and Smartwatch Activity and "
    "Biometrics Dataset, UCI Machine Learning Repository, CC BY 4.0."
)
RATE_HZ, WINDOW_S, FOLDS = 20, 10, 10
WEARINGS = {
    "as recorded": np.eye(3),
    "x reversed: the other wrist": np.diag([-1.0, 1, 1]),
    "x and y reversed: upside down": np.diag([-1.0, -1, 1]),
    "x and y swapped: another maker's axes": np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]]),
}


def ship(data: Path) -> None:
    with TemporaryDirectory() as folder:
        public_sets.write_dataset(public_sets.wisdm(data), Path(folder))
        flags = ["--method", "activity", "--window", str(WINDOW_S), "--credit", CREDIT]
        command = [sys.executable, "-m", "wristflow", "train", folder, "--out", str(SHIPPED)]
        if status := subprocess.run([*command, *flags], check=False).returncode:
            sys.exit(status)


def card(data: Path) -> None:
    bouts = resampled(public_sets.wisdm(data), RATE_HZ)
    windows = public_sets.cut(bouts, RATE_HZ * WINDOW_S)
    labels, people, classes = windows.labels, windows.people, windows.classes
    probabilities = np.zeros((len(WEARINGS), len(labels), len(classes)))
    for fold in progress("activity", range(FOLDS)):
        test = people % FOLDS == fold
        model = fitted_on(windows, ~test, "activity", {}, RATE_HZ)
        for own, turn in zip(probabilities, WEARINGS.values(), strict=True):
            own[test] = model.probabilities(windows.values[test] @ turn)
    answers = probabilities.argmax(axis=2)
    right, sure = answers[0] == labels, probabilities[0].max(axis=1)
    names = np.unique([bout.person for bout in bouts])[people]

    by_person = np.bincount(people, right) / np.bincount(people)
    groups = {
        "everyone": right,
        "the people who had no part in choosing the recipe (odd numbers)": right[people % 2 == 1],
        "the four recorded at 50 Hz": right[np.isin(names, WISDM_AT_50_HZ)],
        "the worst person": right[people == by_person.argmin()],
        "a probability of 0.9 or more": right[sure >= 0.9],
        "a probability from 0.6 to 0.9": right[(sure >= 0.6) & (sure < 0.9)],
        "a probability below 0.6": right[sure < 0.6],
        **{name: own == labels for name, own in list(zip(WEARINGS, answers, strict=True))[1:]},
    }
    print_table(
        f"activity: one of {FOLDS} groups of people left out",
        [
            {"windows of": name, "windows": len(own), "accuracy": f"{100 * own.mean():.1f}"}
            for name, own in groups.items()
        ],
    )
    print_table(
        "activity: percent of each true class, by answer",
        [
            {"true": name}
            | {
                other: f"{100 * np.mean(answers[0, labels == label] == answer):.0f}"
                for answer, other in enumerate(classes)
            }
            for label, name in enumerate(classes)
        ],
    )


PARTS = {"card": card}

if __name__ == "__main__":
    run(__doc__, PARTS, on_request={"ship": ship})
