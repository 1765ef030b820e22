"""The gateways and subscribers of docs/clients.md, and the library's subscriber, run as printed."""

import json
import re
import subprocess
import sys

import pytest

from tests.support.docs import snippet
from tests.support.fleet import control, hours_of_counts
from tests.support.kafka import consume, environment, fresh_cluster, produce
from tests.support.needs import need_program
from tests.support.node import need_node_modules
from tests.support.schemas import topic_validator
from tests.support.workers import Workers, finals_in, messages, wait_until
from wristflow.localkafka.children import Children

HOUR = "2026-03-02T08:00:00Z"


@pytest.fixture(scope="module")
def running(broker):
    cluster = fresh_cluster(broker)
    with Workers() as workers:
        yield cluster, workers.start(cluster)


def command_for(language, code, folder):
    if language == "python":
        return [sys.executable, "-c", code]
    if language == "kcat":
        need_program("kcat")
        # A lone command replaces the shell, so that stopping one stops the other.
        return ["sh", "-c", code if "|" in code else f"exec {code}"]
    (folder / "node_modules").symlink_to(need_node_modules())
    (folder / "client.mjs").write_text(code)
    return ["node", folder / "client.mjs"]


def label_after(cluster, device, command):
    done = subprocess.run(command, env=environment(cluster), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    topic, key = cluster.topics.predictions, (device, HOUR)
    label = finals_in(messages(cluster, topic, lambda all_: key in finals_in(all_)))[key]
    assert label["label"] in ("office", "not_office")
    assert (label["coverage"], label["timezone"]) == (1, "Europe/Madrid")
    assert messages(cluster, cluster.topics.dead_letters) == []
    return label


def values_sent(cluster, device):
    records = consume(cluster, cluster.topics.samples)
    return [record.value for record in records if record.key == device.encode()]


@pytest.mark.parametrize("language", ["kcat", "node"])
def test_a_gateway_gets_its_hour_labelled(running, language, tmp_path):
    (cluster, worker), device = running, f"{language}-band"
    command = command_for(language, snippet("clients", device), tmp_path)
    topic_validator("predictions").validate(label_after(cluster, device, command))
    assert worker.metric("forwarded_total") == 0
    topic_validator("samples").validate(json.loads(values_sent(cluster, device)[0]))


def test_the_node_gateway_can_send_the_binary_form(running, tmp_path):
    cluster, _ = running
    gateway = snippet("clients", "node-band").replace("node-band", "binary-band")
    code = gateway.replace("JSON.stringify", "toBinary") + snippet("clients", "function toBinary")
    label_after(cluster, "binary-band", command_for("node", code, tmp_path))
    sizes = [len(value) for value in values_sent(cluster, "binary-band")]
    assert sizes == [36 + len("binary-bandEurope/Madrid") + 6 * 1_800] * 60


@pytest.mark.parametrize(
    ("language", "containing"),
    [("python", "with Subscriber("), ("kcat", "kcat -C"), ("node", "kafka.consumer(")],
)
def test_a_subscriber_prints_past_labels_corrections_warnings_and_markers(
    running, language, containing, tmp_path
):
    (cluster, _), device = running, f"seen-by-{language}"
    page = "gateways" if language == "python" else "clients"
    command = command_for(language, snippet(page, containing), tmp_path)
    produce(cluster, cluster.topics.samples, hours_of_counts(device, 9, 10))
    topic, key = cluster.topics.predictions, (device, "2024-03-04T09:00:00Z")
    past = finals_in(messages(cluster, topic, lambda all_: key in finals_in(all_)))[key]
    label = past["label"]

    with Children() as children:
        log = tmp_path / "output"
        process = children.spawn(command, log, cluster.environment())

        def printed(pattern):
            assert process.poll() is None, log.read_text()
            return re.search(pattern, log.read_text())

        wait_until(lambda: printed(rf"{device}.+2024-03-04T09:00:00.+\b{label}\b"), "the label")
        corrected = past | {"correction": 5, "label": "late_news", "warnings": ["bursts"]}
        produce(cluster, topic, [(device.encode(), json.dumps(corrected).encode())])
        wait_until(lambda: printed("late_news.+bursts|bursts.+late_news"), "the correction")
        produce(cluster, cluster.topics.samples, [control(device, "forget")])
        wait_until(lambda: printed(f"{device} forgotten|forgotten.+{device}"), "the marker")
