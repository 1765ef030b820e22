"""Working off a backlog: the windower beside its peers, and in other shapes of load."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from operator import truediv
from statistics import median
from typing import NamedTuple

from loadtest.checking import (
    Message,
    check,
    has_equal_fields,
    has_equal_scrts,
    is_equal,
    offline_windows,
)
from loadtest.fleet import HOUR, KINDS, RECORD_S, EndingEarly, Fleet, Underway, key_of
from loadtest.rig import Rig, Row, ours, peer, say
from loadtest.topics import fill, read_all, scratch_topics, start_over
from wristflow.cluster.settings import Cluster
from wristflow.errors import WristflowError
from wristflow.messages.results import Window


class Entry(NamedTuple):
    name: str
    form: str
    command: Sequence[str]
    matches: Callable[[Message, Message], bool] | None = is_equal


BARE = "a bare consumer"
QUIX = Entry("Quix Streams, pydantic and scipy", "json", peer("quix_scipy"), has_equal_scrts)
WINDOWER = Entry("wristflow", "json", ours("windower"))
ENTRIES = (
    QUIX,
    WINDOWER,
    Entry("Quix Streams, our windowing", "json", peer("quix_ours")),
    Entry(BARE, "json", peer("bare"), None),
    Entry("wristflow", "binary", ours("windower")),
    Entry("Quix Streams, our windowing", "binary", peer("quix_ours")),
    Entry(BARE, "binary", peer("bare"), None),
)


def race(rig: Rig, cluster: Cluster, fleet: Fleet, entry: Entry) -> Row:
    with rig.running(cluster, entry.command) as contender:
        row = rig.time_backlog([contender], fleet.devices * fleet.turns)
    if entry.matches:
        _check_windows(rig, cluster, fleet, entry)
    return row


def _check_windows(rig: Rig, cluster: Cluster, fleet: Fleet, entry: Entry = WINDOWER) -> None:
    found = read_all(cluster, cluster.topics.windows)
    check(entry.name, fleet, offline_windows(fleet, rig.model), found, entry.matches or is_equal)


def _wearers_per_core(row: Row, record_s: float = RECORD_S) -> Row:
    return row | {"wearers/core": 1e6 / float(row["CPU µs/record"]) * record_s}


def against_peers(rig: Rig, rounds: int) -> list[Row]:
    """Alternately on the same records. Each job is compared with ours on its own form."""
    if rig.cluster.client_settings().get("security_protocol", "PLAINTEXT") != "PLAINTEXT":
        raise WristflowError("the peers run on plain listeners only; leave out the part `peers`")
    fleet = Fleet(rig.devices(1_000), 120, HOUR - 120 * RECORD_S)
    runs: dict[int, list[Row]] = {index: [] for index in range(len(ENTRIES))}
    with scratch_topics(rig.cluster) as as_json, scratch_topics(rig.cluster) as as_binary:
        loads = {"json": (as_json, fleet), "binary": (as_binary, replace(fleet, form="binary"))}
        for cluster, load in loads.values():
            fill(cluster, cluster.topics.samples, load.records())
        for turn in range(rounds):
            for index, entry in enumerate(ENTRIES):
                cluster, load = loads[entry.form]
                runs[index].append(row := race(rig, cluster, load, entry))
                say(f"round {turn + 1}: {entry.name}, {entry.form}: {row['records/s']:,.0f}/s")
                start_over(cluster, keep=cluster.topics.samples)
    rates = {index: [float(row["records/s"]) for row in rows] for index, rows in runs.items()}
    our_rates = {e.form: rates[index] for index, e in enumerate(ENTRIES) if e.name == WINDOWER.name}
    return [
        _wearers_per_core({"job": entry.name, "form": entry.form, **_medians(runs[index])})
        | {
            "slowest": min(rates[index]),
            "fastest": max(rates[index]),
            "wristflow ÷ this": median(map(truediv, our_rates[entry.form], rates[index])),
        }
        for index, entry in enumerate(ENTRIES)
    ]


def many_devices(rig: Rig, rounds: int) -> list[Row]:
    """As many records from ten times the devices, and with two windowers, alternately."""
    with ExitStack() as stack:
        loads = []
        for devices, turns, workers in ((10_000, 80, 1), (100_000, 8, 1), (10_000, 80, 2)):
            fleet = EndingEarly(rig.devices(devices), turns + 1, HOUR, "binary")
            cluster = stack.enter_context(scratch_topics(rig.cluster))
            records = fill(cluster, cluster.topics.samples, fleet.records(range(turns)))
            loads.append((cluster, fleet, records, workers, list[Row]()))
        for turn in range(rounds):
            for cluster, fleet, records, workers, runs in loads:
                start_over(cluster, keep=cluster.topics.samples)
                with rig.running_many(cluster, ours("windower"), workers) as windowers:
                    runs.append(rig.time_backlog(windowers, records, after=rig.devices(100_000)))
                rate = runs[-1]["records/s"]
                say(f"round {turn + 1}: {fleet.devices:,} devices on {workers}: {rate:,.0f}/s")
        return [
            {"devices": fleet.devices, "windowers": workers, **_medians(runs)}
            | _restart(rig, cluster, fleet)
            for cluster, fleet, _, workers, runs in loads
        ]


def _restart(rig: Rig, cluster: Cluster, fleet: Fleet) -> Row:
    """Windows are closed only now, so right ones show that the state came back."""
    began_s = time.monotonic()
    with rig.running(cluster, ours("windower")) as windower:
        rig.wait_until(windower.is_ready)
        row: Row = {"restart s": time.monotonic() - began_s, "restarted MB": windower.memory_mb()}
        last_turn = range(fleet.turns - 1, fleet.turns)
        closes = fill(cluster, cluster.topics.samples, fleet.records(last_turn))
        rig.wait_until(lambda: windower.records() >= closes)
        row["state B/device"] = windower.metric("state_bytes") / fleet.devices
    _check_windows(rig, cluster, fleet)
    return row


def _medians(runs: Sequence[Row]) -> Row:
    return {name: median(float(row[name]) for row in runs) for name in runs[0]}


def other_shapes(rig: Rig) -> list[Row]:
    singles = Fleet(rig.devices(100), 1_800, HOUR - 60, "single")
    fast = Fleet(rig.devices(1_000), 60, HOUR - 600, rate_hz=100)
    rows: list[Row] = []
    for name, fleet, record_s in (
        ("windower, one sample a record", singles, 1 / 30),
        ("windower, 100 Hz, JSON", fast, RECORD_S),
        ("windower, 100 Hz, binary", replace(fast, form="binary"), RECORD_S),
    ):
        say(name)
        with scratch_topics(rig.cluster) as cluster:
            fill(cluster, cluster.topics.samples, fleet.records())
            row = race(rig, cluster, fleet, WINDOWER)
        rows.append({"job": name, **_wearers_per_core(row, record_s)})
    return [*rows, _scorer(rig)]


def window_backlog(rig: Rig, cluster: Cluster) -> tuple[Fleet, list[Window]]:
    """Fill the windows topic with one final for each device, and give those of each kind."""
    fleet = Underway(rig.devices(60_000), 7, HOUR - 60)
    windows = offline_windows(fleet, rig.model)
    values = [window.encode() for window in windows]
    records = (
        (key_of(device), values[device % KINDS].replace(key_of(device % KINDS), key_of(device)))
        for device in range(fleet.devices)
    )
    fill(cluster, cluster.topics.windows, records)
    return fleet, windows


def score_backlog(rig: Rig, cluster: Cluster, backlog: tuple[Fleet, list[Window]]) -> Row:
    fleet, windows = backlog
    with rig.running(cluster, ours("scorer")) as scorer:
        row = rig.time_backlog([scorer], fleet.devices)
    found = read_all(cluster, cluster.topics.predictions)
    matches = has_equal_fields if rig.source else is_equal
    check("the scorer", fleet, rig.model.predict(windows), found, matches)
    return row


def _scorer(rig: Rig) -> Row:
    say("scorer")
    with scratch_topics(rig.cluster) as cluster:
        row = score_backlog(rig, cluster, window_backlog(rig, cluster))
    return {"job": "scorer, a window every 5 minutes", **_wearers_per_core(row, 300)}
