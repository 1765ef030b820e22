"""Real worker processes for the tests, and ways to read what they publish."""

import json
import re
import signal
import time
import urllib.error
import urllib.request

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.cli import COMMAND
from tests.support.forks import Forks
from tests.support.kafka import consume
from wristflow.localkafka.children import Children

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def wait_until(condition, what="the condition", timeout_s=120):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return result


class Worker:
    """One `wristflow run`, `windower` or `scorer`, in an empty folder but for its log."""

    def __init__(self, children, cluster, command, flags, environment, launcher):
        self._children = children
        self.folder = children.scratch()
        self.process = children.spawn(
            [*launcher, *COMMAND, command, *map(str, flags)],
            self.folder / "log",
            cluster.environment() | environment,
        )

    @property
    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    @property
    def url(self):
        def announced():
            self.check_alive()
            return re.search(r"metrics at (http://\S+)/metrics", self.log)

        return wait_until(announced, "the worker's address")[1]

    def check_alive(self):
        assert self.process.poll() is None, f"the worker ended:\n{self.log}"

    def get(self, path):
        """The status and the text."""
        try:
            with _DIRECT.open(self.url + path, timeout=60) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            self.check_alive()
            raise

    def ready(self):
        try:
            wait_until(lambda: self.get("/readyz")[0] == 200, "/readyz", timeout_s=180)
        except AssertionError as error:
            raise AssertionError(f"{error}\n{self.log}") from None
        return self

    def metric(self, name, **labels):
        """The sum of the series that have these labels; the name is without `wristflow_`."""
        return sum(
            sample.value
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
            if sample.name in (name, f"wristflow_{name}")
            and labels.items() <= sample.labels.items()
        )

    def reaches(self, name, value, **labels):
        wait_until(lambda: self.metric(name, **labels) >= value, f"{name} {labels} >= {value}")

    def ended(self, timeout_s=120):
        """Wait for it to end by itself, and give its exit status."""
        status = self.process.wait(timeout_s)
        self._children.stop(self.process)
        assert "Traceback" not in self.log, self.log
        return status

    def stop(self):
        """SIGTERM, which must end it cleanly."""
        self.process.terminate()
        assert self.ended() == 0, self.log

    def kill(self):
        self._children.stop(self.process)

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def wake(self):
        self.process.send_signal(signal.SIGCONT)


class Workers:
    """Starts workers, and kills those that are left at the end of the `with` block."""

    def __init__(self, children=None):
        self._children = children or Children()
        self.started = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._children.close()

    def spawn(self, cluster, command="run", *flags, environment=None, launcher=()):
        environment = {"WRISTFLOW_METRICS_PORT": "0"} | (environment or {})
        self.started.append(Worker(self._children, cluster, command, flags, environment, launcher))
        return self.started[-1]

    def start(self, cluster, command="run", *flags, **options):
        """Spawn a worker and wait for `/readyz`. The topics exist from then on."""
        return self.spawn(cluster, command, *flags, **options).ready()


@pytest.fixture
def workers():
    with Workers(Forks()) as made:
        yield made
        for worker in made.started:  # pytest shows this if the test fails.
            print(worker.process.args[3:], worker.log, sep="\n")


def messages(cluster, topic, until=None, timeout_s=120):
    """A topic's JSON values: all there are now, or all until `until(values)` holds."""
    values = []

    def enough(records):
        values.extend(json.loads(record.value) for record in records[len(values) :])
        return until(values)

    records = consume(cluster, topic, until and enough, timeout_s)
    return values if until else [json.loads(record.value) for record in records]


def finals_in(results):
    """The final windows or predictions that stand, by device and start, as `predict` gives them.

    One that is repeated with the same `correction` must have the same content.
    """
    seen = {}
    for result in results:
        if result.get("final"):
            window = result["device_id"], result["window_start"]
            first = seen.setdefault((window, result.get("correction", 0)), result)
            assert first == result, f"a final result changed from {first} to {result}"
    ranked = sorted(seen.items(), key=lambda item: (item[1]["revision"], item[0][1]))
    finals = dict.fromkeys(window for window, _ in seen)
    return finals | {window: result | {"correction": 0} for (window, _), result in ranked}


def final_predictions(cluster, count, timeout_s=120):
    """Wait for this many windows to have a final prediction, and give them as `finals_in` does."""
    topic = cluster.topics.predictions
    return finals_in(
        messages(cluster, topic, lambda all_: len(finals_in(all_)) >= count, timeout_s)
    )
