"""The dashboard with 10,000 devices and 14 days stored: its restart, its pages and its intake.

One simulated device's results go through the store, and SQL copies its rows for the others. The
real command then starts on that database and a real broker.

Run it as: python -m benchmarks.dashboard [--database URL of an empty one] [--brokers B]
"""

import argparse
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import psutil
from sqlalchemy import BigInteger, Column, MetaData, Table, Text, delete, insert, select, true

from benchmarks.running import print_table
from wristflow.cluster.producer import Delivery
from wristflow.cluster.settings import Cluster
from wristflow.cluster.topics import ensure_topics
from wristflow.dashboard.records import FeedBatch, FeedRecord, ResultTopic
from wristflow.dashboard.store import tables
from wristflow.dashboard.store.store import Store, StoreSettings
from wristflow.localkafka import LocalKafka
from wristflow.messages.diaries import DiaryEntry
from wristflow.messages.results import Window
from wristflow.model.bundle import Model, load_model

DAYS = 14
RESTARTS = 3
PAGES = (
    "devices?sort=last_data&offset=5000",
    "study?sort=valid_days&offset=5000",
    "attention",
    "days?device_id=sim-77",
    "accuracy",
)
_HOUR = timedelta(hours=1)
_HTTP = build_opener(ProxyHandler({}))


def results(model: Model, start: datetime) -> dict[ResultTopic, bytes]:
    """A final window and its prediction, of a device named DEVICE."""
    window = Window(
        device_id="DEVICE",
        window_start=start,
        window_end=start + _HOUR,
        timezone="Europe/Madrid",
        final=True,
        revision=60,
        coverage=1,
        sampled=1,
        reason=None,
        fingerprint=model.spec.fingerprint,
        features=[1 / (3 + column) for column in range(len(model.metadata.columns))],
        scrts=model.metadata.typical["office"],
        epochs=[minute * 101.5 for minute in range(60)],
    )
    return {"windows": window.encode(), "predictions": model.predict([window])[0].encode()}


def feed(store: Store, source: ResultTopic, values: list[bytes]) -> None:
    place = ("history", ("predictions", "windows", "diaries").index(source))
    store.begin_at({place: 0}, {})
    now_ms = round(time.time() * 1000)
    records = [FeedRecord(source, place, n, now_ms, None, each) for n, each in enumerate(values)]
    store.apply(FeedBatch(records, 0, {place: 0}, {place: len(records)}))


def fill(url: str, model: Model, until: datetime, devices: int) -> None:
    starts = [until - hours * _HOUR for hours in range(DAYS * 24, 0, -1)]
    history = [results(model, start) for start in starts]
    diary = [
        DiaryEntry(device_id="DEVICE", start=start, end=start + 12 * _HOUR, label=label).encode()
        for start, label in zip(starts[::12], ["office", "home"] * DAYS, strict=True)
    ]
    with closing(Store(StoreSettings(url))) as store:
        store.open()
        feed(store, "predictions", [each["predictions"] for each in history])
        feed(store, "windows", [each["windows"] for each in history])
        feed(store, "diaries", diary)
        store.sum_days(math.inf)
        with store.reading() as tx:
            first = tx.key_of("DEVICE")
            names = [(tx.key_of(name), name) for name in map("sim-{}".format, range(devices))]
        copy_device(store, first, names)


def copy_device(store: Store, first: int, names: list[tuple[int, str]]) -> None:
    columns = Column("device", BigInteger, primary_key=True), Column("name", Text)
    copies = Table("copies", MetaData(), *columns, prefixes=["TEMPORARY"])
    own = {"device": copies.c.device} | dict.fromkeys(
        ("device_id", "folded", "sort_key"), copies.c.name
    )
    copied = (tables.devices, tables.predictions, tables.windows, tables.days, tables.day_classes)
    with store.database.transaction(writing=True) as connection:
        copies.create(connection)
        connection.execute(insert(copies), [{"device": key, "name": name} for key, name in names])
        for table in (*copied, tables.diary_entries):
            kept = [column for column in table.c if column.name != "id"]
            rows = select(*(own.get(column.name, column) for column in kept))
            rows = rows.join_from(copies, table, true()).where(table.c.device == first)
            connection.execute(insert(table).from_select(kept, rows.order_by(copies.c.device)))
            connection.execute(delete(table).where(table.c.device == first))
        connection.execute(delete(tables.positions))


def get(url: str) -> bytes | None:
    try:
        with _HTTP.open(url, timeout=600) as response:
            return bytes(response.read())
    except HTTPError:
        return None


def seconds(job: Callable[..., object], *arguments: object) -> float:
    began = time.perf_counter()
    job(*arguments)
    return time.perf_counter() - began


def wait_for(url: str, part: bytes = b"") -> None:
    while (body := get(url)) is None or part not in body:
        time.sleep(0.5 if part else 0.05)


@contextmanager
def dashboard(cluster: Cluster, url: str) -> Iterator[tuple[str, psutil.Process, float]]:
    """Its address, its process, and how long it took to be ready. It ends by `kill -9`."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "wristflow", "dashboard", "--port", "0"]
    variables = os.environ | cluster.environment() | {"WRISTFLOW_DATABASE": url}
    with subprocess.Popen(command, env=variables, stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout
            address = child.stdout.readline().split()[-1]
            wait_for(f"{address}readyz")
            yield address, psutil.Process(child.pid), time.perf_counter() - began
        finally:
            child.kill()


def measure(cluster: Cluster, url: str, devices: int) -> dict[str, str]:
    model, hour = load_model("office"), datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    ensure_topics(cluster, wait_s=60)

    def restart_s() -> str:
        times = []
        for _ in range(RESTARTS):
            with dashboard(cluster, url) as (_, process, ready_s):
                times.append((ready_s, sum(process.cpu_times()[:2])))
        wall_s, cpu_s = map(statistics.median, zip(*times, strict=True))
        return f"{wall_s:.1f} s ({cpu_s:.1f} s of CPU)"

    figures = {"ready, with nothing stored": restart_s()}
    fill(url, model, hour, devices)
    figures["ready, after kill -9"] = restart_s()
    with dashboard(cluster, url) as (address, process, _):
        api = f"{address}api/v1/"
        for page in PAGES:
            wait_for(api + page)
            median_s = statistics.median(seconds(get, api + page) for _ in range(5))
            figures[page] = f"{median_s * 1000:,.0f} ms"
        figures["study.csv"] = f"{seconds(get, api + 'study.csv'):.0f} s"
        cpu_s = sum(process.cpu_times()[:2])
        for source, value in results(model, hour).items():
            with Delivery(cluster, cluster.topics.named(source)) as delivery:
                for name in (b"sim-%d" % number for number in range(devices)):
                    delivery.send(name, value.replace(b"DEVICE", name))
        wait_for(f"{api}devices?sort=last_data&limit=1", f"{hour + _HOUR:%FT%TZ}".encode())
        wait_for(f"{api}study?limit=1", b'"stale_devices":0')
        cpu_s = sum(process.cpu_times()[:2]) - cpu_s
        figures["one hour's finals, saved and summed"] = f"{cpu_s:.0f} s of CPU"
        figures["memory"] = f"{process.memory_info().rss / 2**20:.0f} MB"
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--database")
    parser.add_argument("--brokers")
    parser.add_argument("--devices", type=int, default=10_000)
    given = parser.parse_args()
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        brokers = given.brokers or stack.enter_context(LocalKafka()).brokers
        cluster = Cluster(brokers, f"benchmark-{uuid.uuid4().hex[:8]}")
        figures = measure(cluster, given.database or f"sqlite:///{folder}/study.db", given.devices)
        if not given.database:
            figures["disk"] = f"{Path(folder, 'study.db').stat().st_size / 1e9:.1f} GB"
    rows = [{"what": name, "took": figure} for name, figure in figures.items()]
    print_table(f"{given.devices:,} devices with {DAYS} days each", rows)


if __name__ == "__main__":
    main()
