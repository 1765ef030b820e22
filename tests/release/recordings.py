"""The simulated files that `user.py` reads, and a way to run it."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

from tests.release.installation import FIXTURES
from tests.release.traffic import HOUR, MONDAY, ZONE, acceleration, count


def _table(path, header, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")


def _counts(path, hours, shift=0):
    rows = [(MONDAY + 60 * minute, count(minute + shift)) for minute in range(60 * hours)]
    _table(path, "time,vm", rows)


def _raw(path, seconds):
    rows = [(f"{MONDAY + row / 25:.2f}", *acceleration(row / 25)) for row in range(25 * seconds)]
    _table(path, "time,x,y,z", rows)


def _study(folder, labels):
    people = sorted({row[0] for row in labels})
    _table(folder / "labels.csv", "person,start,end,label", labels)
    listed = [(f"{person}.csv", person, ZONE) for person in people]
    _table(folder / "recordings.csv", "file,person,timezone", listed)


def write(folder):
    _counts(folder / "counts.csv", 3)
    _raw(folder / "raw.csv", 30)
    labels = []
    for number, person in enumerate(("ann", "bob", "cat")):
        _counts(folder / "study" / f"{person}.csv", 48, 240 * number)
        for start in range(MONDAY, MONDAY + 48 * HOUR, 2 * HOUR):
            labels.append((person, start, start + 2 * HOUR, ("away", "desk")[len(labels) % 2]))
    _study(folder / "study", labels)
    _raw(folder / "raw-study" / "ann.csv", 600)
    bouts = enumerate(range(MONDAY - 37, MONDAY + 555, 74))
    _study(folder / "raw-study", [("ann", at, at + 74, ("calm", "busy")[i % 2]) for i, at in bouts])
    for model in FIXTURES.glob("*.onnx"):
        shutil.copy(model, folder)
    return folder


def run_user(*parts, folder=None, environment=None):
    done = subprocess.run(
        [sys.executable, Path(__file__).with_name("user.py"), *parts],
        cwd=folder,
        env=os.environ | (environment or {}),
        capture_output=True,
        text=True,
        timeout=280,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
