"""Every metric that the archive serves. No label holds text from a record."""

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector

REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)


def _counter(name: str, meaning: str, *labels: str) -> Counter:
    return Counter(f"wristflow_archive_{name}", meaning, labels, registry=REGISTRY)


def _gauge(name: str, meaning: str) -> Gauge:
    return Gauge(f"wristflow_archive_{name}", meaning, registry=REGISTRY)


RECORDS = _counter("records_total", "Records read: kept, late, refused or forgotten.", "outcome")
SAMPLES = _counter("samples_total", "Samples and count epochs written, each once.")
FILES = _counter("files_written_total", "Parquet files written or replaced.")
EXPIRED = _counter("expired_records_total", "Records that Kafka deleted before they were read.")
LAG = _gauge("lag_records", "Records in Kafka that are not read yet.")
OLDEST_WAITING = _gauge("oldest_waiting_seconds", "How long a record has waited for its file.")
SPOOL_BYTES = _gauge("spool_bytes", "The size of what waits, and of the diaries.")
FREE_BYTES = _gauge("free_bytes", "The room left on the folder's disk.")

for _outcome in ("kept", "late", "refused", "forgotten"):
    RECORDS.labels(_outcome)
