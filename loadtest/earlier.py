"""This code against an earlier commit, on equal backlogs in one run."""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from statistics import median
from typing import cast

from benchmarks.publisher import compare_publishers
from loadtest.backlog import WINDOWER, race, score_backlog, window_backlog
from loadtest.checking import has_equal_fields
from loadtest.fleet import HOUR, RECORD_S, Fleet
from loadtest.revisions import export_revision
from loadtest.rig import Rig, Row, say
from loadtest.steady import steady_fleet
from loadtest.topics import fill, scratch_topics, start_over
from wristflow.cluster.settings import Cluster

_COST = "CPU µs/record"


def against_revision(rig: Rig, revision: str, rounds: int) -> Iterator[tuple[str, list[Row]]]:
    """Tables, by their titles."""
    then = replace(rig, source=export_revision(revision, rig.children.scratch()))
    yield f"workers against {revision}", _workers(then, rig, rounds)
    variables = {"PYTHONPATH": str(then.source)}
    rows = compare_publishers(rig.cluster, [sys.executable], variables, rounds)
    yield f"Publisher against {revision}", cast(list[Row], rows)
    yield (
        f"lockstep against {revision}",
        [
            {"workers": name, **steady_fleet(each, "binary", lockstep=True)[0][0]}
            for name, each in (("then", then), ("now", rig))
        ],
    )


def _workers(then: Rig, rig: Rig, rounds: int) -> list[Row]:
    """Both run at the same time, so that both meet the same machine. Each round gives a ratio."""
    with scratch_topics(rig.cluster) as cluster, then.running(cluster, WINDOWER.command) as first:
        rig.wait_until(first.is_ready)  # It has compiled its loops.
    packets = Fleet(rig.devices(1_000), 120, HOUR - 120 * RECORD_S)
    loads = {
        "windower, JSON": packets,
        "windower, binary": replace(packets, devices=2 * packets.devices, form="binary"),
        "windower, one sample a record": Fleet(rig.devices(100), 1_800, HOUR - 60, "single"),
        "scorer": None,
    }
    rows: list[Row] = []
    for job, fleet in loads.items():
        pairs = []
        with scratch_topics(rig.cluster) as one, scratch_topics(rig.cluster) as other:
            runs = _prepare(then, one, fleet), _prepare(rig, other, fleet)
            for turn in range(rounds):
                with ThreadPoolExecutor(2) as pool:
                    old, new = pool.map(lambda run: run(), runs)
                say(f"round {turn + 1}: {job}: {old[_COST]:.1f} and now {new[_COST]:.1f} {_COST}")
                pairs.append((old, new))
        rows.append({"job": job, **_compared(pairs)})
    return rows


def _prepare(rig: Rig, cluster: Cluster, fleet: Fleet | None) -> Callable[[], Row]:
    """Fill a backlog for the windower, or with no fleet for the scorer, and give what times it."""
    entry = WINDOWER._replace(matches=has_equal_fields) if rig.source else WINDOWER
    if fleet:
        fill(cluster, cluster.topics.samples, fleet.records())
    else:
        windows = window_backlog(rig, cluster)

    def run() -> Row:
        start_over(cluster, keep=cluster.topics.samples if fleet else cluster.topics.windows)
        return race(rig, cluster, fleet, entry) if fleet else score_backlog(rig, cluster, windows)

    return run


def _compared(pairs: list[tuple[Row, Row]]) -> Row:
    def ratios(name: str) -> list[float]:
        return [float(new[name]) / float(old[name]) for old, new in pairs]

    speeds = [1 / ratio for ratio in ratios(_COST)]
    return {
        f"{_COST} then": median(float(old[_COST]) for old, _ in pairs),
        f"{_COST} now": median(float(new[_COST]) for _, new in pairs),
        "records a CPU second, now ÷ then": median(speeds),
        "lowest": min(speeds),
        "highest": max(speeds),
        "records/s, now ÷ then": median(ratios("records/s")),
        "memory, now ÷ then": median(ratios("memory MB")),
    }
