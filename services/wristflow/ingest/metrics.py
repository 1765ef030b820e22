"""Every metric that ingest and the bridges serve.

`via` is `http`, `mqtt` or `radar`. No label ever holds a device id or other text from a sender.
"""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)


def _counter(name: str, meaning: str, *labels: str) -> Counter:
    return Counter(f"wristflow_ingest_{name}", meaning, labels, registry=REGISTRY)


def _gauge(name: str, meaning: str, *labels: str) -> Gauge:
    return Gauge(f"wristflow_ingest_{name}", meaning, labels, registry=REGISTRY)


REQUESTS = _counter("requests_total", "HTTP requests with data, by their answer.", "status")
RECEIVED = _counter("received_total", "Requests, MQTT messages or RADAR records read.", "via")
SAMPLES = _counter("samples_total", "Samples and count epochs that Kafka has taken.", "via")
REFUSED = _counter("refused_total", "Messages and readings refused.", "via", "reason")
FORGOTTEN = _counter("forgotten_samples_total", "Samples dropped as older than a forget.", "via")
CONNECTED = _gauge("connected", "1 while kafka, mqtt, source or registry answers.", "via", "to")
LAG = _gauge("lag_records", "RADAR records of this bridge's partitions that it has yet to read.")
MISSING_TOPICS = _gauge("missing_topics", "RADAR topics that were asked for, and do not exist.")
DELIVERY = Histogram(
    "wristflow_ingest_delivery_seconds",
    "From handing records to Kafka to its confirmation.",
    ("via",),
    buckets=(0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10),
    registry=REGISTRY,
)
