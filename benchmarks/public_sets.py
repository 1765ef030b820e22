"""Readers of the public sets behind the published tables; docs/reproduction.md says where from."""

import gzip
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from wristflow.arrays import FloatArray, IntArray
from wristflow.errors import WristflowError
from wristflow.recordings.time.order import row_times
from wristflow.signal.chunks import G_PER_UNIT
from wristflow.training.dataset import load_dataset

FIRST_START = 1_577_836_800.0
"""The sets keep no dates, so their recordings are put on 1 January 2020."""

CHEST_CLASSES = {1: "computer", 3: "standing", 4: "walking", 5: "stairs", 7: "talking"}
WISDM_CLASSES = {
    "A": "walking",
    "B": "jogging",
    "C": "stairs",
    "D": "sitting",
    "E": "standing",
    "M": "kicking",
}
WISDM_AT_50_HZ = ("1637", "1638", "1639", "1640")
"""Read at the set's stated 20 Hz, these four jog at 1.1 steps a second, and all others at 2.7."""


@dataclass(frozen=True, slots=True)
class Bout:
    """An unbroken stretch of one activity, as (steps, channels)."""

    person: str
    label: str
    rate_hz: int
    values: FloatArray


def _files(data: Path, pattern: str) -> list[Path]:
    """The files that match, gzipped or not."""
    found = sorted([*data.glob(pattern), *data.glob(f"{pattern}.gz")])
    if not found:
        raise WristflowError(
            f"{data} holds no {pattern}; docs/reproduction.md says where each set comes from"
        )
    return found


def _lines(path: Path) -> list[str]:
    content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return [line for line in content.decode().splitlines() if line and not line.startswith("#")]


def chest(data: Path) -> list[Bout]:
    """In the sensor's own units: the set has no calibration."""
    bouts = []
    for path in _files(data, "chest/*.csv"):
        rows = np.loadtxt(_lines(path), delimiter=",")
        for run in np.split(rows, np.flatnonzero(np.diff(rows[:, 4])) + 1):
            if label := CHEST_CLASSES.get(int(run[0, 4])):
                bouts.append(Bout(path.name.split(".")[0], label, 52, run[:, 1:4].copy()))
    return bouts


def arem(data: Path) -> list[Bout]:
    """The set names no people. `person` is the series, and its copies share the first's name."""
    bouts = []
    first_with: dict[bytes, str] = {}
    for path in _files(data, "arem/*/*.csv"):
        values = np.loadtxt([line.replace(",", " ") for line in _lines(path)])[:, 1:].copy()
        name = first_with.setdefault(values.tobytes(), f"{path.parent.name}/{path.stem}")
        bouts.append(Bout(name, path.parent.name.rstrip("12"), 4, values))
    return bouts


def hasc(data: Path) -> list[Bout]:
    """The labelled stretches of the sample sequences, on an even 100 Hz grid."""
    bouts = []
    for path in _files(data, "hasc/*/*.label"):
        rows = np.loadtxt(_lines(path.with_name(f"{path.stem}-acc.csv")), delimiter=",")
        for start, end, label in (line.split(",") for line in _lines(path)):
            times = np.arange(max(float(start), rows[0, 0]), min(float(end), rows[-1, 0]), 0.01)
            axes = [np.interp(times, rows[:, 0], rows[:, axis]) for axis in (1, 2, 3)]
            bouts.append(Bout(path.parent.name, label, 100, np.column_stack(axes)))
    return bouts


def wisdm(data: Path) -> list[Bout]:
    """The first 2,400 samples of six activities, in g. A timestamp column is passed over."""
    bouts: dict[tuple[str, str], Bout] = {}  # One person's file holds everything twice.
    for path in _files(data, "wisdm/data_*_accel_watch.txt"):
        rows = (line.rstrip(";").split(",") for line in _lines(path))
        for (person, code), run in groupby(rows, key=lambda row: row[:2]):
            if code in WISDM_CLASSES:
                values = np.array([row[-3:] for row in run][:2_400], dtype=np.float64)
                rate_hz = 50 if person in WISDM_AT_50_HZ else 20
                bout = Bout(person, WISDM_CLASSES[code], rate_hz, values * G_PER_UNIT["m/s2"])
                bouts.setdefault((person, code), bout)
    return list(bouts.values())


def wisdm18(data: Path) -> list[Bout]:
    """All 18 activities, from a data set folder."""
    dataset, bouts = load_dataset(data / "wisdm18"), []
    for source in dataset.sources:
        chunks = list(source.open().chunks())
        times = np.concatenate([row_times(chunk) for chunk in chunks])
        values = np.concatenate([chunk.values for chunk in chunks])
        for span in dataset.diary[source.person]:
            own = (span.start <= times) & (times < span.end)
            rate_hz = round(own.sum() / (span.end - span.start))
            bouts.append(Bout(source.person, span.label, rate_hz, values[own]))
    return bouts


def ucr(data: Path, name: str) -> list[Bout]:
    """The archive's training and test parts together. `person` is the row."""
    paths = _files(data, f"ucr/{name}/{name}_*.tsv")
    rows = np.concatenate([np.loadtxt(_lines(path)) for path in paths])
    return [
        Bout(str(index), str(int(row[0])), 1, row[1:, np.newaxis].copy())
        for index, row in enumerate(rows)
    ]


@dataclass(frozen=True, slots=True)
class Windows:
    """Labelled windows, as (windows, steps, channels)."""

    values: FloatArray
    labels: IntArray
    people: IntArray
    classes: tuple[str, ...]


def cut(bouts: list[Bout], steps: int, most_per_bout: int | None = None) -> Windows:
    """Windows that do not overlap, centred in each bout, or spread over it if they are few."""
    taken = []
    for bout in bouts:
        count = len(bout.values) // steps
        edges = len(bout.values) % steps // 2 + steps * np.arange(count + 1)
        spans = list(pairwise(edges))
        kept = np.linspace(0, count - 1, min(count, most_per_bout or count)).round().astype(int)
        taken += [(bout.values[slice(*spans[at])], bout.label, bout.person) for at in kept]
    values, names, people = zip(*taken, strict=True)
    classes, labels = np.unique(names, return_inverse=True)
    numbers = np.unique(people, return_inverse=True)[1]
    return Windows(np.array(values), labels, numbers, tuple(classes.tolist()))


def write_dataset(bouts: list[Bout], folder: Path) -> Path:
    """A folder for `wristflow train`, of bouts in g. Each starts on an hour of its own."""
    (folder / "recordings").mkdir(parents=True, exist_ok=True)
    labels = ["person,start,end,label"]
    for person, own in groupby(sorted(bouts, key=lambda bout: bout.person), lambda b: b.person):
        with (folder / "recordings" / f"{person}.csv").open("w") as file:
            file.write("time,x,y,z\n")
            for hour, bout in enumerate(own):
                times = FIRST_START + 3_600 * hour + np.arange(len(bout.values) + 1) / bout.rate_hz
                np.savetxt(file, np.column_stack([times[:-1], bout.values]), "%.4f", ",")
                labels.append(f"{person},{times[0]:.4f},{times[-1]:.4f},{bout.label}")
    (folder / "labels.csv").write_text("\n".join(labels) + "\n")
    return folder
