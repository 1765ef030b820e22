import os
import re
import subprocess
import time

import psutil
import pytest
import requests

from tests.ingest.senders import T0, push, wrist
from tests.support.cli import COMMAND, wristflow
from tests.support.kafka import environment, has_ended
from tests.support.workers import wait_until
from wristflow.ingest.enrolling import enrolments


def read_until(process, *patterns):
    text = ""
    while not all(re.search(pattern, text) for pattern in patterns):
        line = process.stdout.readline()
        assert line, f"the demo ended early:\n{text}"
        text += line
    return text


@pytest.fixture
def start(tmp_path):
    """Starts a demo in an empty folder, and checks afterwards that it left nothing anywhere."""
    folders = [tmp_path / "work", tmp_path / "temporary"]
    started = []

    def run(*arguments, env=os.environ):
        for folder in folders:
            folder.mkdir()
        process = subprocess.Popen(
            [*COMMAND, "demo", *map(str, arguments)],
            cwd=folders[0],
            env=env | {"TMPDIR": str(folders[1])},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        started.append(process)
        return process

    yield run
    for process in started:
        process.kill()
        process.communicate()
    wait_until(lambda: not any(any(each.iterdir()) for each in folders), "empty folders", 60)


def test_simulated_wearers_are_labelled_and_a_signal_ends_everything(start):
    demo = start()
    text = read_until(
        demo, r"sim-desk .* office ", r"sim-desk .* not_office ", "Dashboard: ", "--lan"
    )
    assert "Simulated wearers" in text
    with requests.Session() as browser:
        browser.trust_env = False
        address = re.search(r"Dashboard: (\S+)", text)[1] + "api/v1/devices"
        wait_until(lambda: "sim-desk" in browser.get(address, timeout=60).text, "the dashboard")
    family = psutil.Process(demo.pid).children(recursive=True)
    assert "java" in {each.name() for each in family}
    demo.terminate()
    table = demo.communicate(timeout=120)[0]
    assert demo.returncode == 0
    assert re.search(r"\nsim-desk +\w{3} \d\d \w{3} ", table)
    assert "\x1b" not in text + table
    assert "Traceback" not in table
    assert all(map(has_ended, family))


def test_a_recording_is_labelled_and_sigkill_leaves_no_process(start, cluster, tmp_path):
    rows = [f"{1772438400 + 60 * minute},{100 + 7 * minute}" for minute in range(100)]
    (tmp_path / "anna.csv").write_text("\n".join(["time,vm", *rows]))
    demo = start(tmp_path / "anna.csv", "--timezone", "Europe/Madrid", env=environment(cluster))
    text = read_until(demo, "anna +Mon 2026-03-02 09:00-10:00 CET", "anna .* 10:00-11:00 CET")
    assert "imulated" not in text
    family = psutil.Process(demo.pid).children(recursive=True)
    assert len(family) >= 2
    demo.kill()
    wait_until(lambda: all(map(has_ended, family)), "the demo's processes to end")


@pytest.mark.slow
def test_a_watch_that_follows_the_printed_steps_is_on_the_dashboard(start, cluster):
    demo = start("--lan", env=environment(cluster) | {"TZ": "Asia/Tokyo"})
    text = read_until(demo, "Dashboard: ", "It shows up as my-watch")
    port, path = re.search(r"Push URL: +http://[^:]+:(\d+)(\S+)", text).groups()
    token = {"Authorization": re.search(r"Auth header: (\S+)", text)[1]}
    began_ms = (int(time.time()) - 150 - T0) * 1_000
    body = push(*(wrist(began_ms + 20 * step) for step in range(150 * 50)))
    with requests.Session() as phone:
        phone.trust_env = False
        url = f"http://127.0.0.1:{port}{path}"
        assert phone.post(url, json=body, timeout=60).status_code == 401
        wait_until(lambda: phone.post(url, json=body, headers=token, timeout=60).ok, "ingest")
        address = re.search(r"Dashboard: (\S+)", text)[1] + "api/v1/predictions?device_id=my-watch"
        wait_until(lambda: "Asia/Tokyo" in phone.get(address, timeout=60).text, "the watch")
    demo.terminate()
    demo.communicate(timeout=120)
    assert enrolments(cluster) == []


def test_a_duration_ends_it(start, cluster):
    demo = start("--duration", 1, env=environment(cluster))
    output = demo.communicate(timeout=240)[0]
    assert demo.returncode == 0, output


def test_a_missing_file_is_named_before_kafka_starts():
    done = wristflow("demo", "missing.csv", check=False)
    assert done.returncode == 1
    assert re.fullmatch(r"wristflow: missing\.csv: .*\n", done.stderr)
