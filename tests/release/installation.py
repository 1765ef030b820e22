"""An installation as seen from outside: its topics, its workers' metrics and its dashboard."""

import base64
import json
import re
import urllib.request
from collections import Counter
from pathlib import Path

from kafka import KafkaAdminClient
from prometheus_client.parser import text_string_to_metric_families

from tests.release.comparing import changes
from tests.release.traffic import PARTITIONS
from tests.support.kafka import consume, produce
from tests.support.workers import wait_until

RELEASE = "d16a1ab"
FIXTURES = Path(__file__).with_name("v0_1")
RESULT_TOPICS = ("windows", "predictions", "dead-letters")

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
_ROUTES = {
    "status": "",
    "devices": "?search=hi&sort=device_id&order=asc&offset=0&limit=5",
    "days": "?device_id=history&days=2",
    "predictions": "?device_id=history&limit=2",
    "window": "?device_id=history&start=1772442000",
    "dead-letters": "?device_id=refused&examples=1",
    "predictions.csv": "?device_id=history",
    "days.csv": "?device_id=history",
}


def fixture(name):
    return json.loads((FIXTURES / f"{name}.json").read_text(encoding="utf-8"))


def topic(cluster, name):
    return f"{cluster.prefix}.{name}"


def send(cluster, records):
    produce(cluster, topic(cluster, "samples"), records)


def values_in(cluster, name):
    return [json.loads(record.value) for record in consume(cluster, topic(cluster, name))]


def restore(cluster, stored):
    """Make the topics as 0.1 left them. Junk stands for the samples, so state is all there is."""
    shape = {"num_partitions": PARTITIONS, "replication_factor": 1}
    topics = {topic(cluster, name): shape | {"configs": c} for name, c in stored["topics"].items()}
    with KafkaAdminClient(**cluster.client_settings()) as admin:
        admin.create_topics(topics)
        admin.wait_for_topics(list(topics), timeout_ms=120_000)
    for partition, count in enumerate(stored["samples"]):
        send(cluster, [(None, b"read already", partition)] * count)
    changelog = [(*map(base64.b64decode, pair), at) for *pair, at in stored["changelog"]]
    produce(cluster, topic(cluster, "changelog"), changelog)
    for name in RESULT_TOPICS:
        records = [
            (key.encode(), json.dumps(value).encode(), at) for key, value, at in stored[name]
        ]
        produce(cluster, topic(cluster, name), records)


def wait_until_read(cluster):
    """Until both agents have committed all there is, which they do only after its results."""

    def ends(name):
        return Counter(record.partition for record in consume(cluster, topic(cluster, name)))

    def is_read(agent, name):
        group = f"{cluster.prefix}-{agent}"
        offsets = admin.list_group_offsets(group)[group].items()
        read = {
            at.partition: each.offset for at, each in offsets if at.topic == topic(cluster, name)
        }
        return all(read.get(partition, 0) >= end for partition, end in ends(name).items())

    with KafkaAdminClient(**cluster.client_settings()) as admin:
        wait_until(lambda: is_read("windower", "samples"), "the windower", 240)
        wait_until(lambda: is_read("scorer", "windows"), "the scorer", 240)


def _repeats(earlier, value):
    """A result of release 0.1 that is made again has more fields, and no other difference."""
    return value == earlier or not (value.get("correction") or list(changes(earlier, value)))


def outcome(cluster):
    """All that was said for good: each window's distinct finals, the markers and the refusals."""
    found = {}
    for name in ("windows", "predictions"):
        results = found[name] = {}
        for value in values_in(cluster, name):
            if value.get("final", True):
                said = results.setdefault(f"{value['device_id']} {value.get('window_start')}", [])
                if not any(_repeats(earlier, value) for earlier in said):
                    said.append(value)
    letters = consume(cluster, topic(cluster, "dead-letters"))
    places = {
        (letter["partition"], letter["offset"]): f"{record.key.decode()} {letter['reason']}"
        for record in letters
        for letter in [json.loads(record.value)]
    }
    return found | {"dead-letters": sorted(places.values())}


def metrics_of(worker):
    """Each metric's type and, where it has a series, its labels."""
    return {
        family.name: {
            "type": family.type,
            "labels": {label: True for sample in family.samples for label in sample.labels},
        }
        for family in text_string_to_metric_families(worker.get("/metrics")[1])
        if family.name.startswith("wristflow_") and not family.name.endswith("_created")
    }


def dashboard_responses(dashboard):
    """The body of each route, and the query parameters that its OpenAPI document lists."""

    def announced():
        dashboard.check_alive()
        return re.search(r"Dashboard: (http://[^\s/]+)", dashboard.log)

    def get(path):
        with _DIRECT.open(url + path, timeout=60) as response:
            text = response.read().decode("utf-8-sig")
            return json.loads(text) if "json" in response.headers["Content-Type"] else text

    def is_ready():
        try:
            return get("/readyz") is not None
        except OSError:
            return False

    url = wait_until(announced, "the dashboard's address")[1]
    wait_until(is_ready, "the dashboard")
    responses = {name: get(f"/api/v1/{name}{query}") for name, query in _ROUTES.items()}
    with _DIRECT.open(f"{url}/api/v1/events", timeout=60) as events:
        first_event = next(line for line in events if line.startswith(b"event:")).decode().strip()
    parameters = {
        path: {each["name"]: True for each in item["get"].get("parameters", ())}
        for path, item in get("/openapi.json")["paths"].items()
        if "get" in item
    }
    get("/healthz")
    return {"responses": responses, "parameters": parameters, "first_event": first_event}
