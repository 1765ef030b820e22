"""Runs `wristflow dashboard` as a user would, and writes the results that it reads."""

import json
import math
import subprocess
import tempfile
import time
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import requests
from sqlalchemy import func, select

from tests.support.cli import COMMAND
from tests.support.kafka import environment, produce
from tests.support.workers import wait_until
from wristflow.dashboard.records import FeedBatch, FeedRecord
from wristflow.dashboard.store.store import Store, StoreSettings
from wristflow.errors import Reason, Refusal
from wristflow.messages.dead_letters import DeadLetter

HOUR = 3600
NOW = 1_772_445_600 + 20 * 60
"""2026-03-02 10:20 UTC, a Monday: the clock of the tests that have no broker."""

SCRTS = {
    "epoch_s": 60,
    "cut_points": [0, 100, 1952],
    "state_probabilities": [0.25, 0.75],
    "transitions": [[0.4, 0.6], [0.2, 0.8]],
    "weights": [0.1, 0.5],
}


def this_hour():
    return int(time.time()) // HOUR * HOUR


def at(text):
    return int(datetime.fromisoformat(text).timestamp())


def _result(device_id, start, length=HOUR, **fields):
    def iso(seconds):
        return datetime.fromtimestamp(seconds, UTC).isoformat()

    return {
        "device_id": device_id,
        "window_start": iso(start),
        "window_end": iso(start + length),
        "timezone": None,
        "final": True,
        "revision": 60,
        "coverage": 1.0,
        "reason": None,
    } | fields


def prediction(device_id, start, label="office", **fields):
    """As on the wire. The label `not_worn` or `low_coverage` stands for that reason."""
    if label in ("not_worn", "low_coverage"):
        answer = {"label": "unknown", "reason": label, "probabilities": {}}
    else:
        office = 0.83 if label == "office" else 0.1
        answer = {"label": label, "probabilities": {"office": office, "not_office": 1 - office}}
    return _result(device_id, start, **{"model": "desk@00000000"} | answer | fields)


def window(device_id, start, **fields):
    return _result(
        device_id, start, **{"fingerprint": "f", "features": [], "scrts": SCRTS} | fields
    )


def forgotten(device_id):
    return {"type": "forgotten", "device_id": device_id}


def diary(device_id, start, hours, label="office"):
    ends = _result(device_id, start, hours * HOUR)
    return {
        "device_id": device_id,
        "start": ends["window_start"],
        "end": ends["window_end"],
        "label": label,
    }


def dead_letter(key, offset, reason="not_json", value=b"{", detail="the value is cut off"):
    refusal = Refusal(Reason.NOT_JSON, detail)
    letter = DeadLetter.of(refusal, "samples", 0, offset, key and key.encode(), value)
    return letter.model_dump() | {"reason": reason}


def send(cluster, topic, messages):
    """`topic` is a field of `Cluster.topics`."""
    records = [
        (each.get("device_id", "-").encode(), json.dumps(each).encode()) for each in messages
    ]
    produce(cluster, getattr(cluster.topics, topic), records, linger_ms=20)


class FedStore(Store):
    """A store whose feed is the test: each source is one partition, and the time is `now`."""

    def __init__(self, **settings):
        super().__init__(StoreSettings(**settings), lambda: self.now)
        self.now = NOW
        self.open()

    def batch(self, source, *messages, arrived=NOW, forget=None):
        place = (source, 0)
        saved = self.begin_at({place: 0}, {})
        first = saved.offsets[place]
        values = [json.dumps(m).encode() if isinstance(m, dict) else m for m in messages]
        times = round(arrived * 1000), forget and round(forget * 1000)
        records = [
            FeedRecord(source, place, offset, times[0], None, value, times[1])
            for offset, value in enumerate(values, first)
        ]
        return FeedBatch(records, saved.generation, {place: first}, {place: first + len(records)})

    def feed(self, source, *messages, **times):
        return self.apply(self.batch(source, *messages, **times))

    def ask(self, answer, *arguments):
        self.sum_days(math.inf)
        with self.reading() as tx:
            return answer(tx, *arguments)

    def count(self, table):
        return self.ask(lambda tx: tx.value(select(func.count()).select_from(table)))


class Dashboard:
    def __init__(self, url, process, log):
        self.url, self.pid, self._process, self._log = url, process.pid, process, log
        self.was_killed = False
        self.http = requests.Session()
        self.http.trust_env = False

    def get(self, path, **options):
        return self.http.get(self.url + path, timeout=60, **options)

    def ask(self, route, **question):
        answer = self.get(f"api/v1/{route}", params=question)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def kill(self):
        self.was_killed = True
        self._process.kill()
        self._process.wait(60)

    def device_ids(self):
        return [device["device_id"] for device in self.ask("devices")["devices"]]

    def wait_until_ready(self):
        wait_until(lambda: self.get("readyz").ok, "/readyz")

    @property
    def log(self):
        return Path(self._log.name).read_text()


@contextmanager
def running_dashboard(cluster, *flags, ready=True):
    """On a free port unless the flags name one. SIGTERM must end it with success."""
    with (
        tempfile.NamedTemporaryFile() as log,
        subprocess.Popen(
            [*COMMAND, "dashboard", "--port", "0", *map(str, flags)],
            env=environment(cluster),
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
        ) as process,
    ):
        try:
            address = process.stdout.readline().removeprefix("Dashboard: ").strip()
            dashboard = Dashboard(address, process, log)
            assert address.startswith("http://127.0.0.1:"), dashboard.log
            if ready:
                dashboard.wait_until_ready()
            with dashboard.http:
                yield dashboard
            process.terminate()
            assert process.wait(60) == 0 or dashboard.was_killed, dashboard.log
            assert "Traceback" not in dashboard.log, dashboard.log
        finally:
            process.kill()
            print(Path(log.name).read_text())  # pytest shows this if the test fails.
