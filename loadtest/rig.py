"""Starts contenders as real processes, and watches them from outside, all in the same way."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import psutil

from loadtest.revisions import ROOT
from wristflow.cluster.settings import Cluster
from wristflow.errors import WristflowError
from wristflow.localkafka.children import Children, Process
from wristflow.localkafka.ports import HOST, free_ports
from wristflow.model.bundle import Model

Row = dict[str, float | int | str]
Series = dict[str, list[float]]
"""Columns of equal length, the first of which is `seconds`."""

_get = build_opener(ProxyHandler({})).open


def ours(*arguments: object) -> list[str]:
    return ["wristflow", *map(str, arguments)]


def peer(module: str) -> list[str]:
    return [f"loadtest.peers.{module}"]


class Contender:
    counter = "records_total"
    """The metric that counts its work."""

    def __init__(self, process: Process, port: int, log: Path) -> None:
        self._process, self._url, self._log = process, f"http://{HOST}:{port}", log
        self._usage = psutil.Process(process.pid)

    def metric(self, name: str) -> float:
        """Summed over its labels; 0 until the process serves it."""
        lines = self.read("/metrics").splitlines()
        wanted = (f"wristflow_{name} ", f"wristflow_{name}{{")
        return sum(float(line.rpartition(" ")[2]) for line in lines if line.startswith(wanted))

    def records(self) -> int:
        return round(self.metric(self.counter))

    def is_ready(self) -> bool:
        return bool(self.read("/readyz"))

    def cpu_s(self) -> float:
        return sum(self._usage.cpu_times()[:2])

    def memory_mb(self) -> float:
        return self._usage.memory_info().rss / 1e6

    def own_mb(self) -> float:
        """Without the libraries' pages, which the kernel drops and reads again as it likes."""
        return self._status_mb("RssAnon")

    def peak_mb(self) -> float:
        """The most that it has held so far, by the kernel's count."""
        return self._status_mb("VmHWM")

    def _status_mb(self, name: str) -> float:
        status = Path(f"/proc/{self._process.pid}/status").read_text()
        return int(status.partition(f"{name}:")[2].split()[0]) * 1_024 / 1e6

    def read(self, path: str) -> str:
        if self._process.poll() is not None:
            raise WristflowError(f"a contender stopped:\n{self._log.read_text()[-2_000:]}")
        try:
            with _get(self._url + path, timeout=10) as answer:
                return str(answer.read().decode())
        except OSError:
            return ""


@dataclass
class Rig:
    cluster: Cluster
    model: Model
    children: Children
    deadline: float
    size: float = 1.0
    """Scales the number of devices in every part."""

    source: Path | None = None
    """Where contenders find the package, if it is not this checkout's."""

    def devices(self, usual: int) -> int:
        return max(1, round(usual * self.size))

    @contextmanager
    def running(
        self, cluster: Cluster, command: Sequence[str], port: int | None = None
    ) -> Iterator[Contender]:
        """`port` is where it answers, if that is not its metrics port."""
        port, log = port or free_ports(1)[0], self.children.scratch() / "log"
        environment = cluster.environment() | {
            "WRISTFLOW_METRICS_PORT": str(port),
            "WRISTFLOW_MODEL": self.model.identity,
            "PYTHONPATH": os.pathsep.join(map(str, (self.source or ROOT / "services", ROOT))),
            "OMP_NUM_THREADS": "1",
        }
        process = self.children.spawn([sys.executable, "-m", *command], log, environment)
        try:
            yield Contender(process, port, log)
        finally:
            self.children.stop(process, grace_s=60)

    @contextmanager
    def running_many(
        self, cluster: Cluster, command: Sequence[str], count: int
    ) -> Iterator[list[Contender]]:
        with ExitStack() as stack:
            yield [stack.enter_context(self.running(cluster, command)) for _ in range(count)]

    def check_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise WristflowError("the time is up; raise --limit-minutes, or lower --size")

    def wait_until(self, condition: Callable[[], object], every_s: float = 0.05) -> None:
        while not condition():
            self.check_time()
            time.sleep(every_s)

    def time_backlog(self, contenders: Sequence[Contender], records: int, after: int = 0) -> Row:
        """Time a backlog from when all are at work, and past `after` records, to its end."""

        def done() -> int:
            return sum(each.records() for each in contenders)

        def cpu_s() -> float:
            return sum(each.cpu_s() for each in contenders)

        self.wait_until(lambda: all(each.records() for each in contenders) and done() > after)
        left, began_s, began_cpu_s = records - done(), time.monotonic(), cpu_s()
        peak_mb = 0.0

        def is_finished() -> bool:
            nonlocal peak_mb
            peak_mb = max(peak_mb, *(each.memory_mb() for each in contenders))
            waiting, spent_s = records - done(), time.monotonic() - began_s
            # A scrape costs the contender time, so ask seldom until the end is near.
            time.sleep(max(0, min(1, spent_s * waiting / max(1, left - waiting) / 2, spent_s)))
            return waiting <= 0

        self.wait_until(is_finished)
        took_s, took_cpu_s = time.monotonic() - began_s, cpu_s() - began_cpu_s
        if left <= 0 or took_cpu_s <= 0:
            raise WristflowError("the backlog was gone before it could be timed; raise --size")
        return {
            "records/s": left / took_s,
            "CPU µs/record": took_cpu_s / left * 1e6,
            "cores": took_cpu_s / took_s,
            "memory MB": peak_mb,
        }


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
