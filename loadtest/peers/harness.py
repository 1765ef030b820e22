"""What the peers share: their settings, and a count of records served as the workers serve it."""

import os
from collections.abc import Callable
from typing import Any

from prometheus_client import CollectorRegistry, Gauge, start_http_server

from wristflow.cluster.settings import Cluster

CLUSTER = Cluster.from_environment()

# With librdkafka's default of a second, a full queue would leave the consumer idle.
CONSUMER_SETTINGS = {"fetch.queue.backoff.ms": 10}


class Tally:
    def __init__(self) -> None:
        self.records = 0
        registry = CollectorRegistry()
        gauge = Gauge("wristflow_records_total", "Records read.", registry=registry)
        gauge.set_function(lambda: self.records)
        start_http_server(int(os.environ["WRISTFLOW_METRICS_PORT"]), "127.0.0.1", registry)


def run_on_quix(job: Callable[[bytes, Any], list[bytes]]) -> None:
    """At least once, with state in RocksDB and its changelog, saved every 5 s: Quix's defaults."""
    from quixstreams import Application

    tally = Tally()

    def counted(value: bytes, state: Any) -> list[bytes]:
        tally.records += 1
        return job(value, state)

    app = Application(
        broker_address=CLUSTER.brokers,
        consumer_group=CLUSTER.group("quix"),
        auto_offset_reset="earliest",
        consumer_extra_config=CONSUMER_SETTINGS,
        loglevel="WARNING",
    )
    samples = app.topic(CLUSTER.topics.samples, value_deserializer="bytes")
    windows = app.topic(CLUSTER.topics.windows, value_serializer="bytes")
    app.dataframe(samples).apply(counted, stateful=True, expand=True).to_topic(windows)
    app.run()
