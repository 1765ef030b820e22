"""Windows, imitated by taking away what it lacks."""

import json
import os

import numpy as np
import pytest

from tests.support.cli import wristflow
from tests.support.recordings import START, lines, write

LACKS = """
import asyncio.unix_events, os, signal, sys

for name in ("fcntl", "grp", "pwd", "resource", "termios", "tty"):
    sys.modules[name] = None
for name in ("SIGHUP", "SIGKILL", "SIGPIPE", "SIGUSR1"):
    delattr(signal, name)
for name in ("fork", "killpg", "sched_getaffinity", "setsid", "wait4"):
    vars(os).pop(name, None)
del asyncio.unix_events._UnixSelectorEventLoop.add_signal_handler
"""


@pytest.fixture
def windows(tmp_path):
    """Runs a command there. Its own child processes lack the same."""
    site = write(tmp_path / "site" / "sitecustomize.py", LACKS).parent
    path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    variables = {**os.environ, "PYTHONPATH": path, "PYTHONIOENCODING": "cp1252"}
    return lambda *words: wristflow(*words, check=False, env=variables, errors="replace")


@pytest.mark.parametrize(
    "command", ["run", "dashboard", "broker", "demo", "ingest", "bridge mqtt", "archive"]
)
def test_a_service_refuses_in_one_line(windows, command):
    done = windows(*command.split())
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    assert "WSL or Docker" in line


def test_doctor_examines_a_cluster(windows, cluster):
    done = windows("doctor", "--brokers", cluster.brokers, "--prefix", cluster.prefix)
    assert "1 broker answers" in done.stdout


def test_a_services_help_is_still_shown(windows):
    assert "--brokers" in windows("run", "--help").stdout


def test_files_are_labelled_in_several_processes_under_any_name(windows, tmp_path):
    rows = lines(START + 60 * np.arange(60), np.full((60, 1), 300))
    files = [write(tmp_path / f"{name}.csv", "time,vm", rows) for name in ("Łukasz", "美咲")]
    done = windows("predict", *files, "--jobs", 2, "--format", "csv")
    assert done.returncode == 0, done.stderr
    assert [row.split(",")[0] for row in done.stdout.splitlines()[1:]] == ["Łukasz", "美咲"]
    assert json.loads(windows("inspect", files[1], "--json").stdout)["device_id"] == "美咲"
