"""Ingest beside a handler that does nothing, and the RADAR bridge beside release 0.1's windower.

Contenders run alternately. Rates are also given for each second of CPU, since the senders and
the broker share the machine with them.
"""

import asyncio
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from statistics import median

import numpy as np

from loadtest.fleet import HOUR, RECORD_S, Fleet, Form, Keyed
from loadtest.revisions import export_revision
from loadtest.rig import Rig, Row, ours, peer, say
from loadtest.senders import UPLOAD, Poster, enrol, radar_upload, start_registry
from loadtest.topics import create_topic, fill, read_all, scratch_topics, start_over
from wristflow.cluster.settings import Cluster
from wristflow.errors import WristflowError
from wristflow.localkafka.ports import free_ports
from wristflow.messages.decode import decode_sample
from wristflow.signal.chunks import Irregular

RELEASE_0_1 = "d16a1ab"
BARE = "aiohttp, doing nothing"

_CONNECTIONS = 100


def ingest(rig: Rig, rounds: int) -> list[Row]:
    """Requests of 10 s at 30 Hz, each with its device's token, over kept connections."""
    entries: list[tuple[str, Form]] = [(BARE, "json"), ("ingest", "json"), ("ingest", "binary")]
    runs: dict[tuple[str, Form], list[Row]] = {entry: [] for entry in entries}
    for turn in range(rounds):
        for name, form in entries:
            fleet = Fleet(rig.devices(1_000), 20, HOUR, form)
            with scratch_topics(rig.cluster) as cluster:
                runs[name, form].append(row := _serve(rig, cluster, fleet, name))
            say(f"round {turn + 1}: {name}, {form}: {row['requests/s']:,.0f}/s")
    rows = [{"job": name, "form": form, **_medians(runs[name, form])} for name, form in entries]
    return _against_first(rows, "requests/CPU s", "against nothing")


def _serve(rig: Rig, cluster: Cluster, fleet: Fleet, name: str) -> Row:
    enrol(cluster, range(fleet.devices))
    records, [port] = list(fleet.records()), free_ports(1)
    command = peer("bare_http") if name == BARE else [*ours("ingest"), "--require-token"]
    with rig.running(cluster, [*command, "--port", str(port)]) as server:
        rig.wait_until(server.is_ready)
        asyncio.run(_post(port, records[: fleet.devices]))
        timed, began_s, began_cpu_s = records[fleet.devices :], time.monotonic(), server.cpu_s()
        waits_s = asyncio.run(_post(port, timed))
        took_s, cpu_s = time.monotonic() - began_s, max(server.cpu_s() - began_cpu_s, 0.01)
        memory_mb = server.memory_mb()
    if name != BARE:
        kept = sorted(map(_content, read_all(cluster, cluster.topics.samples)))
        if kept != sorted(_content(value) for _, value in records):
            raise WristflowError("Kafka does not hold what ingest confirmed")
    return {
        "requests/s": len(timed) / took_s,
        "requests/CPU s": len(timed) / cpu_s,
        "p99 ms": float(np.quantile(waits_s, 0.99)) * 1_000,
        "memory MB": memory_mb,
    }


def _content(value: bytes) -> tuple[str, float, int]:
    record = decode_sample(None, value, None)
    assert not isinstance(record.body, str)
    return record.device_id, record.body.start, hash(record.body.values.tobytes())


async def _post(port: int, records: Sequence[Keyed]) -> list[float]:
    poster, waiting, waits_s = Poster(port), iter(records), []

    async def send_all() -> None:
        for record in waiting:
            began_s = time.monotonic()
            await poster.post(*record)
            waits_s.append(time.monotonic() - began_s)

    await asyncio.gather(*(send_all() for _ in range(_CONNECTIONS)))
    poster.close()
    return waits_s


def radar(rig: Rig, rounds: int) -> list[Row]:
    """A backlog of one sample a record: shuffled uploads in Avro, and JSON in order for 0.1."""
    singles = Fleet(rig.devices(100), 1_800, HOUR - 60, "single")
    devices, uploads = rig.devices(200), 20
    earlier = replace(rig, source=export_revision(RELEASE_0_1, rig.children.scratch()))
    runs: tuple[list[Row], list[Row]] = [], []
    with scratch_topics(rig.cluster) as as_json, scratch_topics(rig.cluster) as as_avro:
        json_records = fill(as_json, as_json.topics.samples, singles.records())
        source = create_topic(as_avro, "radar")
        each = (radar_upload(device, turn) for turn in range(uploads) for device in range(devices))
        avro_records = fill(as_avro, source, chain.from_iterable(each))
        flags = ["radar", "--registry", start_registry(rig), "--topic", source]
        for turn in range(rounds):
            with earlier.running(as_json, ours("windower")) as windower:
                runs[0].append(rig.time_backlog([windower], json_records))
            with rig.running(as_avro, [*ours("bridge"), *flags]) as bridge:
                bridge.counter = "ingest_received_total"
                runs[1].append(rig.time_backlog([bridge], avro_records))
                rig.wait_until(lambda: bridge.metric("ingest_samples_total") >= avro_records)
            _check_sorted(as_avro, devices, uploads)
            say(f"round {turn + 1}: the bridge: {runs[1][-1]['records/s']:,.0f}/s")
            start_over(as_json, keep=as_json.topics.samples)
            start_over(as_avro, keep=source)
    rows: list[Row] = []
    for job, own in zip(("the windower of 0.1", "the RADAR bridge"), runs, strict=True):
        row = _medians(own)
        rows.append({"job": job, **row, "records/CPU s": 1e6 / float(row["CPU µs/record"])})
    return _against_first(rows, "records/CPU s", "against 0.1")


def _check_sorted(cluster: Cluster, devices: int, uploads: int) -> None:
    found: dict[str, list[float]] = {}
    for value in read_all(cluster, cluster.topics.samples):
        record = decode_sample(None, value, None)
        assert isinstance(record.body, Irregular)
        found.setdefault(record.device_id, []).extend(record.body.times.tolist())
    expected = (HOUR + np.arange(uploads * UPLOAD) * RECORD_S / UPLOAD).tolist()
    if len(found) != devices or any(times != expected for times in found.values()):
        raise WristflowError("the bridge did not give each sample once, in order")


def _medians(runs: Sequence[Row]) -> Row:
    return {name: median(float(row[name]) for row in runs) for name in runs[0]}


def _against_first(rows: Sequence[Row], figure: str, name: str) -> list[Row]:
    return [row | {name: float(row[figure]) / float(rows[0][figure])} for row in rows]
