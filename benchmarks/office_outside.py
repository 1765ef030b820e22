"""The shipped `office` model on other people and devices: python -m benchmarks.office_outside DATA

None of these sets has an office label, so this shows what gets called `office`, not an accuracy.
"""

from collections import defaultdict
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from benchmarks import public_sets
from benchmarks.running import print_table, progress, run
from wristflow.messages.results import UNKNOWN, Window
from wristflow.model.bundle import Model, load_model
from wristflow.recordings import ReadOptions, open_recording
from wristflow.signal.chunks import Regular
from wristflow.training.corpus import Corpus
from wristflow.training.dataset import load_dataset
from wristflow.training.settings import TrainingSettings
from wristflow.windowing.replay import final_windows

TUESDAY_AT_11 = int(datetime(2026, 3, 3, 11, tzinfo=UTC).timestamp())
_STRICTER = 0.5


def _shares(model: Model, zoned: list[list[float]], unzoned: list[list[float]]) -> dict[str, str]:
    """How many of these hours' features are called `office`."""
    chances, blind = (model.probabilities(rows)[:, 0] for rows in (zoned, unzoned))
    assert model.threshold is not None
    called = {
        "office": chances >= model.threshold,
        "with no time zone": blind >= model.threshold,
        f"with --threshold {_STRICTER}": chances >= _STRICTER,
    }
    return {name: f"{own.sum()} ({own.mean():.0%})" for name, own in called.items()}


def _corpus(model: Model, folder: Path) -> Corpus:
    dataset, settings = load_dataset(folder), TrainingSettings.of_model(model.metadata)
    return Corpus(dataset, settings.model_copy(update={"classes": tuple(dataset.labels)}))


def _by_diary(model: Model, corpus: Corpus) -> list[dict[str, object]]:
    zoned, unzoned = corpus.table(model.spec), corpus.table(model.spec, zoned=False)
    return [
        {
            "diary": label,
            "hours": own.sum(),
            UNKNOWN: (zoned.labels == index).sum() - own.sum(),
            **_shares(model, zoned.features[own].tolist(), unzoned.features[own].tolist()),
        }
        for index, label in enumerate(corpus.classes)
        if (own := zoned.usable & (zoned.labels == index)).any()
    ]


def exam(data: Path) -> None:
    model = load_model("office")
    corpus = _corpus(model, data / "exam")
    print_table("Written exams: Empatica E4, raw signal", _by_diary(model, corpus))
    found = {
        (steps.source.person, span)
        for steps in corpus.steps
        for result in model.predict(list(steps.windows(model.spec)))
        for span in corpus.dataset.diary[steps.source.person]
        if result.label == "office"
        and span.start < result.window_end.timestamp()
        and result.window_start.timestamp() < span.end
    }
    exams = sum(map(len, corpus.dataset.diary.values()))
    print(f"\nExams of which either hour is called office: {len(found)} of {exams}")


def mmash(data: Path) -> None:
    model = load_model("office")
    rows = _by_diary(model, _corpus(model, data / "mmash"))
    print_table("A day of daily life: ActiGraph counts", rows)


def wisdm18(data: Path) -> None:
    """Each scripted bout is repeated to fill a device's first hour, at 11:00 on a Tuesday."""
    model = load_model("office")
    hours: dict[tuple[str, str | None], list[list[float]]] = defaultdict(list)
    for bout in progress("wisdm18", public_sets.wisdm18(data)):
        hour = Regular(
            TUESDAY_AT_11, bout.rate_hz, np.resize(bout.values, (3_600 * bout.rate_hz, 3))
        )
        for zone in ("UTC", None):
            [window] = final_windows(model.spec, "w", [hour], zone)
            hours[bout.label, zone].append(window.features)
    print_table(
        "Scripted activities: a watch's raw signal",
        [
            {"activity": label, "people": len(rows), **_shares(model, rows, hours[label, None])}
            for (label, zone), rows in hours.items()
            if zone
        ],
    )


def _label_rates(model: Model, name: str, paths: list[Path], timezone: str) -> dict[str, object]:
    """The model on whole recordings, with and without their clock."""
    zoned: list[Window] = []
    unzoned: list[Window] = []
    for path in paths:
        recording = open_recording(path, ReadOptions(timezone=timezone))
        zoned += final_windows(model.spec, "w", recording.chunks(), timezone)
        unzoned += final_windows(model.spec, "w", recording.chunks())
    worn = np.array([window.reason is None for window in zoned])
    states = np.array([window.scrts.state_probabilities for window in zoned if window.scrts])[worn]
    features = np.array([window.features for window in zoned])[worn]
    clock = dict(zip(model.metadata.columns, features.T, strict=True))
    office, blind = (
        np.array([result.label == "office" for result in model.predict(windows)])[worn]
        for windows in (zoned, unzoned)
    )
    day = (clock["clock_hour"] > 9) & (clock["clock_hour"] < 18)

    def share(called: np.ndarray) -> str:
        return f"{called.mean():.0%}" if len(called) else ""

    def percentages(rows: np.ndarray) -> str:
        return " / ".join(f"{100 * value:.0f}" for value in rows.mean(axis=0))

    return {
        "recording": name,
        "hours": len(zoned),
        "unknown": share(~worn),
        "states, %": percentages(states),
        "states 09-18, %": percentages(states[day]),
        "office": share(office),
        "with no zone": share(blind),
        "weekdays 09-18": share(office[clock["clock_nine_to_six"] == 1]),
        "weekends 09-18": share(office[day & (clock["clock_weekend"] == 1)]),
        "00-06": share(office[clock["clock_hour"] < 6]),
    }


def actigraph(data: Path) -> None:
    """The shipped model on another maker's wrist recordings. They have no diary."""
    model = load_model("office")
    training = sorted((data / "office" / "recordings").glob("*.txt"))
    rows = [_label_rates(model, "training data", training, "Europe/Berlin")]
    # These files hold local time and name no zone; read as UTC, their clock stays as written.
    for name in ("wrist_60s_17days.csv", "wrist_1s.agd"):
        rows.append(_label_rates(model, name, [data / "devices" / name], "UTC"))
    print_table("ActiGraph wrist recordings beside the training data", rows)


if __name__ == "__main__":
    run(__doc__, {part.__name__: part for part in (exam, wisdm18, mmash, actigraph)})
