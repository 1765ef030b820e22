"""How fast `Publisher` is, beside another release of it.

    python -m benchmarks.publisher PYTHON_OF_THE_OTHER_RELEASE

1,000 devices each send 10 s at 30 Hz, twelve times, to the broker in WRISTFLOW_BROKERS. The two
releases run alternately, each in a process of its own, and the best run of each is given, since
other work can only slow a run. The rate is by the processor time of all threads, as on one core.
"""

import json
import os
import subprocess
import sys
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import replace

from benchmarks.running import print_table
from wristflow.cluster.clients import admin_client
from wristflow.cluster.consumer import TopicReader
from wristflow.cluster.settings import Cluster
from wristflow.cluster.topics import ensure_topics

DEVICES, TURNS = 1_000, 12

GATEWAY = f"""
import json, sys, time
import numpy as np
from wristflow import Publisher

blocks = (np.random.default_rng(0).normal(0, 0.2, (16, 300, 3)) + [0, 0, 1]).round(3)
with Publisher(binary=sys.argv[1] == "binary") as publisher:
    def send(turn):
        for device in range({DEVICES}):
            x, y, z = blocks[(device + turn) % 16].T
            start = 1_772_445_600 + 10 * turn
            publisher.send(f"sim-{{device}}", start, x, y, z, rate_hz=30, timezone="Europe/Madrid")

    send(-1)
    publisher.flush()
    wall_s, cpu_s = time.monotonic(), time.process_time()
    for turn in range({TURNS}):
        send(turn)
    publisher.flush()
    print(json.dumps([time.monotonic() - wall_s, time.process_time() - cpu_s]))
"""


def compare_publishers(
    cluster: Cluster,
    other_python: Sequence[str],
    other_environment: Mapping[str, str] | None = None,
    rounds: int = 5,
) -> list[dict[str, object]]:
    """A row for each form. `other_python` starts a Python that imports the other release."""
    releases = [([sys.executable], {}), (list(other_python), other_environment or {})]
    rows: list[dict[str, object]] = []
    for form in ("JSON", "binary"):
        runs = [[_run(cluster, form, *release) for release in releases] for _ in range(rounds)]
        (wall, cpu), (other_wall, other_cpu) = (
            [DEVICES * TURNS / min(seconds) for seconds in zip(*own, strict=True)]
            for own in zip(*runs, strict=True)
        )
        rows.append(
            {
                "form": form,
                "records per CPU second": round(cpu),
                "the other release": round(other_cpu),
                "ratio": round(cpu / other_cpu, 1),
                "ratio by wall clock": round(wall / other_wall, 1),
            }
        )
    return rows


def _run(
    cluster: Cluster, form: str, python: Sequence[str], environment: Mapping[str, str]
) -> list[float]:
    cluster = replace(cluster, prefix=f"{cluster.prefix}-bench-{uuid.uuid4().hex[:8]}")
    ensure_topics(cluster)
    try:
        variables = os.environ | cluster.environment() | dict(environment)
        output = subprocess.check_output([*python, "-c", GATEWAY, form], env=variables)
        with TopicReader(cluster, cluster.topics.samples, from_start=True) as reader:
            if (found := sum(1 for _ in reader.to_end())) != DEVICES * (TURNS + 1):
                sys.exit(f"Kafka has {found:,} records of {DEVICES * (TURNS + 1):,}")
    finally:
        with admin_client(cluster) as admin:
            admin.delete_topics(list(cluster.topics))
    seconds: list[float] = json.loads(output)
    return seconds


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    print_table("Publisher", compare_publishers(Cluster.from_environment(), sys.argv[1:]))
