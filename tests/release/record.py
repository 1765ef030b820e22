"""Has release 0.1 write the fixtures: `python -m tests.release.record HOST:PORT`, with a broker."""

import base64
import json
import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from kafka import KafkaAdminClient
from kafka.admin import ConfigResource, ConfigResourceType

from loadtest.revisions import export_revision
from tests.release import installation, recordings
from tests.release.installation import FIXTURES, RELEASE, RESULT_TOPICS, topic
from tests.release.traffic import PARTITIONS, TRAFFIC
from tests.support.cli import COMMAND
from tests.support.kafka import consume, fresh_cluster
from tests.support.workers import Workers


def _lines(value, depth):
    """JSON with one line for each item, down to this depth."""
    if not depth or not value or not isinstance(value, dict | list):
        return json.dumps(value, separators=(",", ":"))
    if isinstance(value, list):
        return "[\n" + ",\n".join(_lines(each, 0) for each in value) + "\n]"
    items = (f"{json.dumps(key)}:{_lines(each, depth - 1)}" for key, each in value.items())
    return "{\n" + ",\n".join(items) + "\n}"


def save(name, value):
    (FIXTURES / f"{name}.json").write_text(_lines(value, 2) + "\n", encoding="utf-8")


def topics_of(cluster):
    with KafkaAdminClient(**cluster.client_settings()) as admin:
        names = sorted(name for name in admin.list_topics() if name.startswith(cluster.prefix))
        resources = [ConfigResource(ConfigResourceType.TOPIC, name) for name in names]
        found = admin.describe_configs(resources, config_filter="dynamic")["topic"]
    return {
        name.removeprefix(f"{cluster.prefix}."): {
            key: each["value"]
            for key, each in found[name].items()
            if each["config_source"] == "DYNAMIC_TOPIC_CONFIG"
        }
        for name in names
    }


def stored_in(cluster):
    samples = Counter(each.partition for each in consume(cluster, topic(cluster, "samples")))
    changelog = consume(cluster, topic(cluster, "changelog"), isolation_level="read_committed")
    compacted = {(each.key, each.partition): each.value for each in changelog}
    stored = {
        "topics": topics_of(cluster),
        "samples": [samples[partition] for partition in range(PARTITIONS)],
        "changelog": [
            [base64.b64encode(key).decode(), base64.b64encode(value).decode(), partition]
            for (key, partition), value in compacted.items()
        ],
    }
    for name in RESULT_TOPICS:
        records = consume(cluster, topic(cluster, name))
        stored[name] = [[r.key.decode(), json.loads(r.value), r.partition] for r in records]
    return stored


def record_stream(name, brokers, workers):
    traffic, cluster = TRAFFIC[name](), fresh_cluster(brokers, PARTITIONS)
    worker = workers.start(cluster, "run", "--model", traffic.model, "--checkpoint-s", 0.2)
    installation.send(cluster, traffic.before)
    installation.wait_until_read(cluster)
    save(f"stored-{name}", stored_in(cluster))
    installation.send(cluster, traffic.after)
    installation.wait_until_read(cluster)
    save(f"outcome-{name}", installation.outcome(cluster))
    if name == "counts":
        dashboard = workers.spawn(cluster, "dashboard", "--port", 0)
        save("dashboard", installation.dashboard_responses(dashboard))
        save("metrics", installation.metrics_of(worker))
        used = recordings.run_user("topics", "publisher", environment=cluster.environment())
        installation.wait_until_read(cluster)
        [label] = installation.outcome(cluster)["predictions"]["gateway 2026-03-02T09:00:00Z"]
        save("topics", used["topics"])
        save("publisher", {"refusal": used["publisher"], "label": label})


def record_files(folder):
    recordings.write(folder)
    for name, data in (("counts", "study"), ("raw", "raw-study --window 10")):
        train = f"train {data} --no-scores --credit simulated --out trained-{name}.onnx"
        subprocess.run([*COMMAND, *train.split()], cwd=folder, check=True)
        (FIXTURES / f"trained-{name}.onnx").write_bytes(
            (folder / f"trained-{name}.onnx").read_bytes()
        )
    parts = "library", "commands", "transformers", "files", "evaluation"
    for name, value in recordings.run_user(*parts, folder=folder).items():
        save(name, value)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Workers() as started:
        os.environ["PYTHONPATH"] = str(export_revision(RELEASE, Path(scratch)))
        for each in TRAFFIC:
            record_stream(each, sys.argv[1], started)
        record_files(Path(scratch))
