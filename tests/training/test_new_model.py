"""docs/new-model.md, command by command, on real workers and simulated wearers."""

import json
import re
import shlex
from dataclasses import replace

import numpy as np
import pytest

from tests.support.cli import wristflow
from tests.support.datasets import HOUR, MONDAY, desk_signal, stamp, write_table
from tests.support.docs import snippet
from tests.support.kafka import environment
from tests.support.workers import messages, wait_until
from wristflow import Publisher
from wristflow.model.bundle import load_model
from wristflow.results.decoding import decode_prediction

PEOPLE = ("ann", "bob", "cat")
RATE_HZ = 10
DIARY_HOURS = 12


def label_of(person, hour):
    return "office" if (hour + PEOPLE.index(person)) // 2 % 2 else "not_office"


def wear(cluster, hours):
    with Publisher(cluster.brokers, prefix=cluster.prefix, binary=True) as publisher:
        for hour in hours:
            for number, person in enumerate(PEOPLE):
                random = np.random.default_rng([number, hour])
                values = desk_signal(label_of(person, hour) == "office", HOUR, RATE_HZ, random)
                start = MONDAY + hour * HOUR
                publisher.send(person, start, *values.T, rate_hz=RATE_HZ, timezone="Europe/Madrid")
        for person in PEOPLE:
            publisher.end_recording(person)


def standing(values):
    """The label and model of each window's final result, as a subscriber would hold them."""
    held = {}
    for result in map(decode_prediction, (json.dumps(value).encode() for value in values)):
        key = (result.device_id, round(result.window_start.timestamp() - MONDAY) // HOUR)
        if key not in held or result.supersedes(held[key]):
            held[key] = result
    return {key: (one.model, one.probabilities) for key, one in held.items() if one.final}


def labelled(cluster, model, hours):
    """Waits until this model's labels stand for every hour so far."""
    every = {(person, hour): model.identity for person in PEOPLE for hour in range(hours)}

    def whole(values):
        return {key: found[0] for key, found in standing(values).items()} == every

    return standing(messages(cluster, cluster.topics.predictions, whole, timeout_s=240))


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_the_walk_through_changes_the_model_with_no_gap_in_the_labels(cluster, workers, tmp_path):
    trial = replace(cluster, prefix=f"{cluster.prefix}-trial")
    names = {"wristflow": cluster.prefix, "trial": trial.prefix, "9465": "0"}
    names |= {name: str(tmp_path / name) for name in ("study", "own.onnx", "week1.csv")}

    def command(containing):
        [line] = [row for row in snippet("new-model", containing).splitlines() if containing in row]
        return [names.get(word, word) for word in shlex.split(line)[1:]]

    def run(containing):
        return wristflow(*command(containing), env=environment(cluster))

    first = workers.start(cluster)
    archive = workers.start(cluster, *command("archive study"))
    wear(cluster, range(DIARY_HOURS))
    rows = [
        (
            person,
            stamp(MONDAY + hour * HOUR),
            stamp(MONDAY + (hour + 1) * HOUR),
            label_of(person, hour),
        )
        for person in PEOPLE
        for hour in range(DIARY_HOURS)
    ]
    write_table(tmp_path / "week1.csv", "person,start,end,label", rows)
    run("diary week1")
    archive.reaches("archive_samples_total", len(rows) * HOUR * RATE_HZ)
    diary = tmp_path / "study" / "labels.csv"
    wait_until(lambda: diary.exists() and all(f"\n{one}," in diary.read_text() for one in PEOPLE))
    labelled(cluster, load_model("office"), DIARY_HOURS)

    assert "36 labelled windows of 3 people" in run("study --model office").stdout
    run("train study")
    report = run("--against").stdout
    assert "model: the recipe of own@" in report
    assert float(re.search(r"against other model: (\S+)", report)[1]) > 0.2
    own = load_model(tmp_path / "own.onnx")

    beside = workers.start(cluster, *command("--samples-from"))
    wear(cluster, [12])
    labelled(trial, own, 13)
    labelled(cluster, load_model("office"), 13)

    first.stop()
    wear(cluster, [13])
    labelled(trial, own, 14)
    workers.start(cluster, *command("--model own.onnx --reset-state"))
    beside.stop()
    wear(cluster, [14])
    served = labelled(cluster, own, 15)

    archive.reaches("archive_samples_total", len(PEOPLE) * 15 * HOUR * RATE_HZ)
    predicted = wristflow(
        "predict", names["study"], "--model", names["own.onnx"], "--format", "jsonl"
    )
    assert served == standing(map(json.loads, predicted.stdout.splitlines()))
    for (person, hour), (_, chances) in served.items():
        assert (chances["office"] >= own.threshold) == (label_of(person, hour) == "office")
