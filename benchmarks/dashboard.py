"""The dashboard's memory, disk and answers with 10,000 devices, as their history grows.

Simulated results go straight into its store, so Kafka's share of a replay is left out.
Times are of the processor. Run it as: python -m benchmarks.dashboard
"""

import resource
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from benchmarks.running import print_table
from wristflow.dashboard.days import device_days
from wristflow.dashboard.fleet import fleet
from wristflow.dashboard.questions import DaysQuestion, FleetQuestion
from wristflow.dashboard.records import Record, Source
from wristflow.dashboard.store import Store
from wristflow.messages.results import Window
from wristflow.model.bundle import Model, load_model

DEVICES = 10_000
MAX_WINDOWS = 150_000
REPORT_AT_HOURS = (1, 15, 30)
_BATCH_DEVICES = 1_000


def results(model: Model, start: datetime, minutes: int) -> dict[Source, bytes]:
    """A window and its prediction, of a device named DEVICE."""
    window = Window(
        device_id="DEVICE",
        window_start=start,
        window_end=start + timedelta(hours=1),
        timezone="Europe/Madrid",
        final=minutes == 60,
        revision=minutes,
        coverage=minutes / 60,
        reason=None,
        fingerprint=model.spec.fingerprint,
        features=[1 / (3 + column) for column in range(len(model.metadata.columns))],
        scrts=model.metadata.typical["office"],
    )
    return {"windows": window.encode(), "predictions": model.predict([window])[0].encode()}


def records(values: dict[Source, bytes], devices: range, now: float) -> list[Record]:
    return [
        Record(source, value.replace(b"DEVICE", b"sim-%d" % number), now)
        for number in devices
        for source, value in values.items()
    ]


def feed_hour(store: Store, model: Model, start: datetime) -> None:
    values, now = results(model, start, 60), start.timestamp()
    for first in range(0, DEVICES, _BATCH_DEVICES):
        store.apply(records(values, range(first, first + _BATCH_DEVICES), now), now)


def replay_rate(model: Model, start: datetime) -> float:
    """As live devices leave a partition: an hour of 25 of them, with a result every 5 minutes."""
    steps = [results(model, start, minutes) for minutes in range(5, 61, 5)]
    store, now, count, spent_s = Store(), start.timestamp(), 0, 0.0
    for first in range(0, 5_000, 25):
        batch = [each for step in steps for each in records(step, range(first, first + 25), now)]
        started = time.process_time()
        store.apply(batch, now)
        count, spent_s = count + len(batch), spent_s + time.process_time() - started
    return count / spent_s


def milliseconds(answer: Callable[..., object], *arguments: object) -> int:
    started = time.process_time()
    for _ in range(10):
        answer(*arguments)
    return round((time.process_time() - started) * 100)


def main() -> None:
    model, store = load_model("office"), Store(MAX_WINDOWS)
    first = datetime(2026, 3, 2, tzinfo=UTC)
    rows, spent_s = [], 0.0
    for hour in range(1, REPORT_AT_HOURS[-1] + 1):
        start, started = first + timedelta(hours=hour), time.process_time()
        feed_hour(store, model, start)
        spent_s += time.process_time() - started
        if hour not in REPORT_AT_HOURS:
            continue
        now = start.timestamp()
        [(pages, size)] = store.database.execute(
            "SELECT * FROM pragma_page_count, pragma_page_size"
        )
        middle = FleetQuestion(sort="last_data", offset=DEVICES // 2)
        rows.append(
            {
                "windows read": f"{hour * DEVICES:,}",
                "peak memory, MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
                "disk, MB": pages * size // 2**20,
                "final records/s": f"{round(2 * hour * DEVICES / spent_s, -3):,.0f}",
                "sorted page, ms": milliseconds(fleet, store, middle, now),
                "search, ms": milliseconds(fleet, store, FleetQuestion(search="77"), now),
                "one device, ms": milliseconds(
                    device_days, store, DaysQuestion(device_id="sim-77"), now
                ),
            }
        )
    print_table(f"{DEVICES:,} devices, --max-windows {MAX_WINDOWS}", rows)
    print(f"\nWith provisional results: {round(replay_rate(model, first), -3):,.0f} records/s")


if __name__ == "__main__":
    main()
