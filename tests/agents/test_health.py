"""Probes, logs and drift, where no broker is needed."""

import asyncio
import json
import logging
import math
import re
import time
from types import SimpleNamespace

import pytest
from prometheus_client import Counter, Gauge, Histogram

from tests.support.needs import ROOT
from tests.support.workers import wait_until
from wristflow.agents import worker
from wristflow.agents.drift import Drift
from wristflow.agents.scorer import ScoringAgent
from wristflow.agents.settings import WorkerSettings
from wristflow.cluster.settings import Cluster
from wristflow.runtime import agent, metrics
from wristflow.runtime.logs import _Json, _Text
from wristflow.runtime.tasks import without_stray_cancels


def test_a_worker_says_that_it_compiles_while_it_does(office, absent_broker, monkeypatch, caplog):
    caplog.set_level(logging.INFO, worker.log.name)
    monkeypatch.setattr(worker, "_LOADING_S", 0)
    monkeypatch.setattr(
        worker, "warm_up", lambda _: wait_until(lambda: "compiling" in caplog.text, "the line")
    )
    starting = worker.Worker(["windower"], Cluster(absent_broker), office, WorkerSettings())
    asyncio.run(starting._warm_up())
    assert caplog.text.count("compiling the signal code") == 1


def test_health_fails_while_the_event_loop_is_blocked(office, absent_broker, monkeypatch):
    monkeypatch.setattr(worker, "BLOCKED_S", 0.5)

    async def scene():
        running = worker.Worker(["scorer"], Cluster(absent_broker), office, WorkerSettings())
        watch = asyncio.create_task(running._watch())
        await asyncio.sleep(0)
        time.sleep(0.6)
        assert "blocked" in running.why_stuck() and "blocked" in running.why_not_ready()
        while running.why_stuck():
            await asyncio.sleep(0.05)
        watch.cancel()

    asyncio.run(scene())


def test_an_agent_that_stops_reading_is_stuck_only_if_the_broker_is_there(
    office, absent_broker, monkeypatch
):
    monkeypatch.setattr(agent, "STUCK_S", 0.05)

    async def scene():
        scorer = ScoringAgent(
            Cluster(absent_broker), 1, office, WorkerSettings(session_timeout_s=600)
        )
        await scorer.assigned(set(), unbroken=False)
        await asyncio.sleep(0.1)
        assert (scorer.why_not_ready(), scorer.why_stuck()) == ("has lost the broker", None)
        scorer.app.heard_at = time.monotonic()
        await asyncio.sleep(0.1)
        assert "has read nothing" in scorer.why_stuck()
        await scorer.producer.stop()

    asyncio.run(scene())


def test_a_cancellation_that_is_not_ours_becomes_an_error():
    async def wait_for(future):
        with without_stray_cancels():
            await future

    async def scene():
        futures = [asyncio.Future(), asyncio.Future()]
        theirs, ours = (asyncio.create_task(wait_for(each)) for each in futures)
        await asyncio.sleep(0)
        futures[0].cancel()
        ours.cancel()
        await asyncio.wait([theirs, ours])
        assert isinstance(theirs.exception(), OSError) and ours.cancelled()

    asyncio.run(scene())


def test_a_message_stays_one_line_with_no_escape_codes():
    message = "w1\n2026 error forged \x1b[2J"
    record = logging.makeLogRecord({"msg": message, "levelname": "INFO"})
    assert _Text().format(record).endswith(r"info    w1\n2026 error forged \x1b[2J")
    line = _Json().format(record)
    assert line.isprintable() and json.loads(line)["message"] == message


def windows(count, shares, final=True, reason=None):
    scrts = SimpleNamespace(state_probabilities=shares)
    return [SimpleNamespace(final=final, reason=reason, scrts=scrts)] * count


def test_drift_is_the_share_of_time_that_lies_in_other_states_than_in_training():
    drift = Drift([0.5, 0.3, 0.2])
    drift.add(windows(100, [1.0, 0.0, 0.0]), now=0)
    drift.add(windows(500, [0, 1, 0], final=False) + windows(500, [0, 1, 0], reason="not_worn"), 0)
    assert math.isnan(drift.distance)
    drift.add(windows(100, [0.6, 0.2, 0.2]), now=0)
    assert drift.distance == pytest.approx(0.3)  # The mean is 0.8, 0.1, 0.1.


def test_drift_averages_out_the_night_and_forgets_last_week():
    drift = Drift([0.5, 0.5])
    for hour in range(24 * 7):
        drift.add(windows(200, [1.0, 0.0] if hour % 24 < 12 else [0.0, 1.0]), now=3_600 * hour)
    assert drift.distance < 0.15
    for hour in range(24 * 7, 24 * 14):
        drift.add(windows(200, [1.0, 0.0]), now=3_600 * hour)
    assert drift.distance == pytest.approx(0.5, abs=0.01)


def test_the_manual_lists_every_metric_with_its_labels():
    rows = re.findall(r"^\| `(\w+)` \|(.*?)\|", (ROOT / "docs/metrics.md").read_text(), re.M)
    listed = {f"wristflow_{name}": re.findall(r"\w+", labels) for name, labels in rows}
    declared = {
        each._name + "_total" * isinstance(each, Counter): list(each._labelnames)
        for each in vars(metrics).values()
        if isinstance(each, Counter | Gauge | Histogram)
    }
    assert listed == declared
