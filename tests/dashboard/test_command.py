"""`wristflow dashboard` and its flags."""

import json
import os
import socket
import time
from contextlib import closing

import pytest
from kafka import KafkaProducer

from tests.support.cli import wristflow
from tests.support.dashboard import prediction, running_dashboard, this_hour
from wristflow.dashboard.api.access import DashboardAccess
from wristflow.errors import WristflowError


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "localhost.example"])
@pytest.mark.parametrize("token", [None, ""])
def test_any_address_but_loopback_needs_a_token(host, token):
    with pytest.raises(WristflowError, match="needs a token"):
        DashboardAccess(host, token)
    assert DashboardAccess(host, "a-token-made-up-for-this-test").needs_token


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        ((), "pass another --port"),
        (("--host", "0.0.0.0"), "WRISTFLOW_TOKEN"),
    ],
)
def test_a_mistake_gets_one_line(flags, told, absent_broker):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = wristflow(
            "dashboard", "--brokers", absent_broker, "--port", port, *flags, check=False
        )
    assert (done.returncode, done.stdout) == (1, "")
    [line] = done.stderr.splitlines()
    assert told in line


def test_the_log_is_json_if_the_variable_says_so(absent_broker):
    variables = os.environ | {"WRISTFLOW_LOG_FORMAT": "json"}
    with socket.create_server(("127.0.0.1", 0)) as taken:
        flags = ("--brokers", absent_broker, "--port", taken.getsockname()[1], "--make-token")
        done = wristflow("dashboard", *flags, env=variables, check=False)
    first = json.loads(done.stderr.splitlines()[0])
    assert (first["level"], first["message"][:7]) == ("info", "token: ")


def test_replay_days_leaves_out_what_was_published_before(topics):
    with closing(KafkaProducer(**topics.client_settings())) as producer:
        for name, partition, days_ago in ("old", 0, 3), ("recent", 0, 1), ("old-too", 1, 3):
            value = json.dumps(prediction(name, this_hour())).encode()
            stamp = int((time.time() - days_ago * 86_400) * 1000)
            producer.send(topics.topics.predictions, value, partition=partition, timestamp_ms=stamp)
        producer.flush()
    with running_dashboard(topics, "--replay-days", 2) as dashboard:
        assert dashboard.device_ids() == ["recent"]
