"""A short round of `make chaos`."""

import logging

import pytest

from tests.chaos.judge import judge
from tests.chaos.rig import Rig

ROUNDS = {
    "every service": (
        {"nodes": 1, "model": "office"},
        [
            "kill -9 a windower",
            "kill -9 an ingest",
            "kill -9 the MQTT bridge",
            "kill -9 a RADAR bridge",
            "kill -9 a scorer",
            "kill -9 the archive",
            "crash PostgreSQL",
            "kill -9 a dashboard",
            "restart the brokers",
        ],
    ),
    "a leader of three, and raw signal": (
        {"nodes": 3, "model": "activity", "whole": False},
        ["kill a leader of three", "freeze, wake, kill all", "recover from a compacted changelog"],
    ),
}


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.parametrize("name", ROUNDS)
def test_what_stands_after_faults_is_what_predict_gives(name, caplog):
    caplog.set_level(logging.CRITICAL, "kafka")
    settings, faults = ROUNDS[name]
    with Rig(seed=7, each=1, session_timeout_s=3, **settings) as rig:
        try:
            for fault in faults:
                rig.suffer(fault)
            verdict = judge(rig.finish(), rig.model)
        finally:
            for worker in rig.workers.started:
                print(worker.process.args[3], worker.log, sep="\n")
    assert verdict.problems == {}, str(verdict)
    assert all(verdict.totals[name] for name in ("windows", "corrections", "dead letters"))
