"""Small simulated data sets, in which the classes differ plainly."""

from datetime import UTC, datetime

import numpy as np

from wristflow.training.corpus import Corpus
from wristflow.training.dataset import load_dataset
from wristflow.training.settings import choose_settings

MONDAY = 1_772_409_600  # 2026-03-02T00:00:00Z
HOUR = 3_600


def stamp(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def write_table(path, header, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = [header, *(",".join(map(str, row)) for row in rows)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def write_counts(path, start, counts, epoch_s=60):
    rows = [(stamp(start + index * epoch_s), round(count)) for index, count in enumerate(counts)]
    write_table(path, "time,vm", rows)


def write_tables(folder, people, labels, timezone="UTC"):
    """`labels` are rows of person, start and end in Unix seconds, and label."""
    listed = [(f"recordings/{person}.csv", person, timezone) for person in people]
    write_table(folder / "recordings.csv", "file,person,timezone", listed)
    rows = [(person, stamp(start), stamp(end), label) for person, start, end, label in labels]
    write_table(folder / "labels.csv", "person,start,end,label", rows)
    return folder


def counts_dataset(folder, people=("ann", "bob", "cat"), hours=48, levels=None, timezone="UTC"):
    """Blocks of four hours from a Monday, each class at its own level of counts per minute."""
    levels = levels or {"office": 600, "not_office": 4_000}
    random, names, labels = np.random.default_rng(1), list(levels), []
    for number, person in enumerate(people):
        counts = []
        for hour in range(hours):
            label = names[(hour // 4 + number) % len(names)]
            counts += list(random.gamma(6, levels[label] / 6, 60))
            labels.append((person, MONDAY + hour * HOUR, MONDAY + (hour + 1) * HOUR, label))
        write_counts(folder / "recordings" / f"{person}.csv", MONDAY, counts)
    return write_tables(folder, people, labels, timezone)


def raw_dataset(folder, people=("ann", "bob", "cat"), bout_s=120, rate_hz=20):
    """One bout each of sitting, walking and running, as swings of growing size and pace."""
    swings = {"sit": (0.02, 0.3), "walk": (0.4, 1.8), "run": (1.3, 2.9)}
    random, labels = np.random.default_rng(2), []
    seconds = np.arange(bout_s * rate_hz) / rate_hz
    for person in people:
        bouts = []
        for index, (label, (size, pace_hz)) in enumerate(swings.items()):
            wave = size * np.sin(2 * np.pi * pace_hz * random.uniform(0.95, 1.05) * seconds)
            noise = random.normal(0, 0.02, (len(seconds), 3))
            bouts.append(np.column_stack([wave / 2, wave / 4, 1 + wave]) + noise)
            labels.append((person, MONDAY + index * bout_s, MONDAY + (index + 1) * bout_s, label))
        values = np.vstack(bouts).round(4)
        rows = [(f"{MONDAY + row / rate_hz:.3f}", *xyz) for row, xyz in enumerate(values)]
        write_table(folder / "recordings" / f"{person}.csv", "time,x,y,z", rows)
    return write_tables(folder, people, labels)


def desk_signal(at_desk, seconds, rate_hz, random):
    """The same light movement with the forearm level or hanging: counts cannot tell which."""
    times = np.arange(seconds * rate_hz) / rate_hz
    sizes = np.repeat(random.gamma(2, 0.015, seconds), rate_hz)
    movement = (sizes * np.sin(2 * np.pi * 1.2 * times))[:, None] + random.normal(
        0, 0.004, (len(times), 3)
    )
    gravity = np.array([0.1, -0.3, 0.95] if at_desk else [0.95, -0.3, 0.1])
    return (gravity + random.normal(0, 0.02, 3) + movement).round(3)


def corpus_of(folder, **choices):
    dataset = load_dataset(folder)
    return Corpus(dataset, choose_settings(dataset, **choices))
