"""Records that land on another partition than their device's are copied home, once and in order."""

from wristflow.agents.stored import Progress
from wristflow.cluster.partitioning import home_partition
from wristflow.cluster.settings import Cluster
from wristflow.messages.limits import MAX_ID_BYTES, MAX_RECORD_BYTES
from wristflow.runtime.batches import KafkaRecord
from wristflow.runtime.headers import origin_header, origin_in
from wristflow.runtime.outbox import Outbox


class Router:
    def __init__(
        self, cluster: Cluster, partitions: int, number: int, progress: Progress, outbox: Outbox
    ) -> None:
        self._topic, self._partitions, self._number = cluster.source_samples, partitions, number
        self._progress, self._outbox = progress, outbox
        self._copies = cluster.samples_from is None  # Or else the samples' own windower does.

    def forward_if_astray(self, key: bytes, record: KafkaRecord) -> bool:
        if len(key) > MAX_ID_BYTES or len(record.value or b"") > MAX_RECORD_BYTES:
            return False  # It will be refused, and its copy might not fit.
        home = home_partition(key, self._partitions)
        if home == self._number:
            return False
        if self._copies and record.offset >= self._progress.forwarded_until:
            origin = origin_header(self._topic, self._number, record.offset)
            self._outbox.add(self._topic, home, key, record.value, [origin])
        self._progress.forwarded += 1
        return True

    def was_forwarded_before(self, record: KafkaRecord) -> bool:
        """Copies come in order and without gaps, and start again further back after a crash."""
        if (origin := origin_in(record.headers, self._topic, self._partitions)) is None:
            return False
        partition, offset = origin
        if offset <= self._progress.origins.get(partition, -1):
            return True
        self._progress.origins[partition] = offset
        return False

    def first_sent_to(self, record: KafkaRecord) -> tuple[str, int, int]:
        origin = origin_in(record.headers, self._topic, self._partitions)
        return self._topic, *(origin or (self._number, record.offset))
