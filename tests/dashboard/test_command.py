"""`wristflow dashboard` refuses what it cannot do, in one line."""

import socket

import pytest

from tests.support.cli import wristflow
from wristflow.dashboard.access import Access
from wristflow.errors import WristflowError


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "localhost.example"])
@pytest.mark.parametrize("token", [None, ""])
def test_any_address_but_loopback_needs_a_token(host, token):
    with pytest.raises(WristflowError, match="needs a token"):
        Access(host, token)
    assert Access(host, "a-token-made-up-for-this-test").needs_token


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        ((), "pass another --port"),
        (("--host", "0.0.0.0"), "WRISTFLOW_TOKEN"),
        (("--model", "absent.onnx"), "no such model"),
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
