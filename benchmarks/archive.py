"""What `wristflow archive` costs: time, memory and disk.

    python -m benchmarks.archive               time and memory
    python -m benchmarks.archive RECORDING...  the bytes of a wearer's day, on real signal

The first runs on the broker in WRISTFLOW_BROKERS. Simulated devices send 10 s at 30 Hz in each
record; the rate is by the archive's processor time, from its first record to its last file.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
import urllib.request
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pyarrow.parquet as pq

from benchmarks.running import print_table
from wristflow.archive.folder import ArchiveFolder
from wristflow.cluster.clients import admin_client
from wristflow.cluster.producer import Delivery
from wristflow.cluster.settings import Cluster
from wristflow.cluster.topics import ensure_topics
from wristflow.gateway.batching import encode
from wristflow.recordings import open_recording
from wristflow.signal.chunks import Counts, Regular

START = 1_772_442_000
ROWS = 300

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@contextmanager
def _filled(devices: int, turns: int, binary: bool) -> Iterator[Cluster]:
    cluster = replace(Cluster.from_environment(), prefix=f"bench-{uuid.uuid4().hex[:8]}")
    ensure_topics(cluster)
    noise = np.random.default_rng(0).normal(0, 0.1, (101, ROWS, 3))
    blocks = (noise + np.array([0, 0, 1])).round(3)
    try:
        with Delivery(cluster, cluster.topics.samples) as delivery:
            for turn, number in np.ndindex(turns, devices):
                chunk = Regular(START + 10.0 * turn, 30.0, blocks[(number + turn) % len(blocks)])
                value = encode(f"sim-{number}", chunk, "Europe/Madrid", binary)
                delivery.send(b"sim-%d" % number, value)
        yield cluster
    finally:
        with admin_client(cluster) as admin:
            admin.delete_topics(list(cluster.topics))


def _metric(url: str, name: str) -> float:
    with _DIRECT.open(url, timeout=120) as answer:
        values = re.findall(rf"^wristflow_archive_{name}\S* (\S+)$", answer.read().decode(), re.M)
    return sum(map(float, values))


def backlog(devices: int, turns: int, binary: bool) -> dict[str, object]:
    with _filled(devices, turns, binary) as cluster, tempfile.TemporaryDirectory() as folder:
        # Stopped once all is read, and started again, it writes at once instead of pausing.
        cpu_s, peak = 0.0, 0
        for name, goal in (("records_total", devices * turns), ("spool", 0)):
            with _archive(cluster, folder) as (process, url):
                began_s = sum(process.cpu_times()[:2])
                while (
                    _metric(url, name) < goal if goal else _metric(url, "oldest_waiting") > 0
                ) or not _metric(url, "free_bytes"):
                    peak = max(peak, process.memory_info().rss)
                    time.sleep(0.5)
                cpu_s += sum(process.cpu_times()[:2]) - began_s
        rows = sum(pq.read_metadata(path).num_rows for path in Path(folder).rglob("*.parquet"))
        if rows != devices * turns * ROWS:
            sys.exit(f"the archive has {rows:,} samples of {devices * turns * ROWS:,}")
    return {
        "devices": f"{devices:,}",
        "records each": turns,
        "form": "binary" if binary else "JSON",
        "records per CPU second": f"{devices * turns / cpu_s:,.0f}",
        "peak MB": round(peak / 1e6),
    }


@contextmanager
def _archive(cluster: Cluster, folder: str) -> Iterator[tuple[psutil.Process, str]]:
    command = [sys.executable, "-m", "wristflow", "archive", folder, "--metrics-port=0"]
    variables = os.environ | cluster.environment()
    with subprocess.Popen(command, env=variables, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stderr is not None
            first_line = process.stderr.readline()
            if not (url := re.search(r"http://\S+", first_line)):
                sys.exit(first_line)
            yield psutil.Process(process.pid), url[0]
        finally:
            process.kill()


def following() -> dict[str, object]:
    """A large fleet's round adds half an hour to each device's file, which is written again."""
    values = np.random.default_rng(0).normal(0, 0.1, (12 * 180 * ROWS, 3)).round(3)
    day = Regular(START, 30.0, values)
    records = [(day.rows(first, first + ROWS), None) for first in range(0, len(values), ROWS)]
    with tempfile.TemporaryDirectory() as name:
        folder, began_s = ArchiveFolder(Path(name), Path(name) / "scratch"), time.process_time()
        for first in range(0, len(records), 180):
            folder.add("w1", records[first : first + 180])
    return {"CPU ms for each device and round": round((time.process_time() - began_s) / 12 * 1e3)}


def size_of(path: Path) -> dict[str, object]:
    recording = open_recording(path)
    chunks = list(recording.chunks())
    rows, seconds = sum(len(c.values) for c in chunks), sum(c.end - c.start for c in chunks)
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        ArchiveFolder(root, root / "scratch").add("w1", ((chunk, None) for chunk in chunks))
        size = sum(file.stat().st_size for file in root.rglob("*.parquet"))
    return {
        "recording": path.name,
        "holds": "counts" if isinstance(chunks[0], Counts) else f"{rows / seconds:.0f} Hz",
        "hours": f"{seconds / 3_600:.1f}",
        "bytes per row": f"{size / rows:.2f}",
        "MB per wearer-day": f"{size / seconds * 86_400 / 1e6:.3g}",
    }


if __name__ == "__main__":
    if sys.argv[1:]:
        print_table("Size", [size_of(Path(name)) for name in sys.argv[1:]])
    else:
        cases = [(100, 360, True), (100, 360, False), (10_000, 30, True)]
        print_table("A backlog", [backlog(*case) for case in cases])
        print_table("Following a live fleet", [following()])
