"""Every metric that a worker serves.

No label ever holds a device id or other text from a record. `agent` is `windower` or `scorer`.
Counters count work done, so records that are read again after a crash are counted again.
"""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)

_FAST_S = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5)
_SLOW_S = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)


def _counter(name: str, meaning: str, *labels: str) -> Counter:
    return Counter(f"wristflow_{name}", meaning, labels, registry=REGISTRY)


def _gauge(name: str, meaning: str, *labels: str) -> Gauge:
    return Gauge(f"wristflow_{name}", meaning, labels, registry=REGISTRY)


def _histogram(name: str, meaning: str, buckets: tuple[float, ...], *labels: str) -> Histogram:
    return Histogram(f"wristflow_{name}", meaning, labels, buckets=buckets, registry=REGISTRY)


# What comes in
RECORDS = _counter("records_total", "Records read.", "agent")
SAMPLES = _counter("samples_total", "Samples and count epochs in the records applied.")
DUPLICATES = _counter("duplicates_total", "Records dropped because they were seen before.")
FORWARDED = _counter("forwarded_total", "Records sent on to their device's home partition.")
DEAD_LETTERS = _counter("dead_letters_total", "Records refused.", "agent", "reason")
EXPIRED = _counter(
    "expired_records_total", "Records that Kafka deleted before they were read.", "agent"
)

# What goes out
WINDOWS = _counter("windows_total", "Windows published; final is true or false.", "final")
CORRECTIONS = _counter("corrections_total", "Final windows published because of late data.")
WARNINGS = _counter("warnings_total", "Final windows published with this warning.", "code")
PREDICTIONS = _counter("predictions_total", "Predictions published.", "label", "final")
SEND_RETRIES = _counter("send_retries_total", "Sends that failed and were repeated.", "agent")

# How fast
LAG = _gauge("lag_records", "Records waiting in a partition of this worker.", "agent", "partition")
LATENCY = _histogram(
    "label_latency_seconds",
    "From Kafka's receipt of the record that ended a window to the window's final label.",
    _SLOW_S,
)
INFERENCE = _histogram("inference_seconds", "Time to score one batch of windows.", _FAST_S)
CHECKPOINT = _histogram(
    "checkpoint_seconds", "Time to make one partition's work durable.", _SLOW_S, "agent"
)
RECOVERY = _histogram(
    "recovery_seconds", "Time to take over one partition and load its state.", _SLOW_S, "agent"
)

# What is held
DEVICES = _gauge("devices", "Devices held; status is active or silent.", "status")
DEVICE_LIMIT = _gauge(
    "device_limit_ratio", "Devices in the fullest partition, as a share of its limit."
)
STATE_BYTES = _gauge("state_bytes", "Size of the saved state of all devices held.")
LEDGER_BYTES = _gauge("ledger_bytes", "Size on disk of the ledgers of all devices held.")

# The worker
READY = _gauge("ready", "1 while /readyz passes for the agent.", "agent")
PARTITIONS = _gauge("partitions", "Partitions assigned to this worker.", "agent")
REBALANCES = _counter("rebalances_total", "Times that partitions were assigned.", "agent")
RELOADS = _counter(
    "partition_reloads_total", "Partitions reloaded after a failure or a fence.", "agent"
)

# The model
MODEL = _gauge(
    "model_info", "Always 1; names the model and its feature spec.", "agent", "model", "fingerprint"
)
DRIFT = _gauge(
    "state_drift_ratio",
    "Total variation distance, 0 to 1, of recent final windows' SCRTS states from those in "
    "training. NaN until there are enough windows, and for other methods.",
)
DRIFT.set(float("nan"))
