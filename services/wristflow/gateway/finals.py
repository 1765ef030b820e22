"""Tells a correction from a window's first final result, which late data can also bring."""

from collections import defaultdict
from dataclasses import dataclass, field

from wristflow.cluster.consumer import RawRecord, TopicReader
from wristflow.cluster.settings import Cluster
from wristflow.errors import Refusal
from wristflow.messages.results import Forgotten, Prediction
from wristflow.results.decoding import decode_prediction

_WINDOWS_PER_BLOCK = 1_024
_MARGIN_S = 3_600.0
"""Well over how far a device's clock may run ahead of Kafka's."""


@dataclass(slots=True)
class _Stretch:
    """The windows with a final in one partition, from the time `since` up to `next_offset`."""

    since: float
    next_offset: int
    bits: defaultdict[str, dict[tuple[float, int], int]] = field(
        default_factory=lambda: defaultdict(dict)
    )

    def note(self, message: Prediction | Forgotten | None) -> bool:
        """True if this is a final, and its window has had one before."""
        if isinstance(message, Forgotten):
            self.bits.pop(message.device_id, None)
        if not (isinstance(message, Prediction) and message.final):
            return False
        length_s = (message.window_end - message.window_start).total_seconds()
        block, bit = divmod(int(message.window_start.timestamp() // length_s), _WINDOWS_PER_BLOCK)
        blocks = self.bits[message.device_id]
        before = blocks.get((length_s, block), 0)
        blocks[length_s, block] = before | 1 << bit
        return bool(before >> bit & 1)


class FinalsSeen:
    """A bit for each window. What came before the subscriber's start is looked up in the topic."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._stretches: dict[int, _Stretch] = {}

    def is_correction(self, record: RawRecord, message: Prediction | Forgotten | None) -> bool:
        """Call it for every record that is read, in order."""
        stretch = self._stretches.get(record.partition)
        if stretch is None or stretch.next_offset != record.offset:
            stretch = _Stretch(record.time if record.offset else 0, record.offset)
        from_late_data = False
        if isinstance(message, Prediction) and message.correction:
            from_late_data = True
            earliest = message.window_start.timestamp() - _MARGIN_S
            if earliest < stretch.since:
                # Twice as far, so that a run of ever older corrections needs few readings.
                stretch = self._read_back(record, 2 * earliest - record.time)
        self._stretches[record.partition] = stretch
        stretch.next_offset = record.offset + 1
        return stretch.note(message) and from_late_data

    def _read_back(self, until: RawRecord, since: float) -> _Stretch:
        stretch, topic = _Stretch(since, until.offset), self._cluster.topics.predictions
        with TopicReader(
            self._cluster, topic, from_start=True, partitions=[until.partition]
        ) as reader:
            reader.skip_to(since)
            for record in reader.to_end():
                if record.offset >= until.offset:
                    break
                try:
                    stretch.note(decode_prediction(record.value))
                except Refusal:
                    continue
        return stretch
