"""Simulated wearers whose gateways send in every order that real ones do.

A wearer's signal is a function of time alone, so records agree wherever they overlap.
"""

import itertools
import random
from dataclasses import dataclass

import numpy as np

from wristflow.messages.binary import encode_binary
from wristflow.messages.encode import encode_chunk, encode_control
from wristflow.signal.chunks import Counts, Irregular, Regular

START = 1_711_584_000  # 2024-03-28T00:00:00Z. Europe's clocks go forward three days later.
ZONE = "Europe/Madrid"
RAW_FORMS = ("binary", "even", "offsets")
COUNTS_FORMS = ("magnitudes", "axes")
TOO_OLD_S = 40 * 86_400

_STEP_S = {"magnitudes": 60, "axes": 10, "phone": 1 / 4} | dict.fromkeys(RAW_FORMS, 1 / 16)


def _noise(index, seed):
    """From 0 to 1, and always the same for an index."""
    return np.sin(index * 12.9898 + seed % 1_000 * 78.233) * 43_758.5453 % 1


@dataclass(frozen=True)
class Wearer:
    """Rows are counted from START, and may be negative."""

    device: str
    form: str
    seed: int = 0

    def rows_in(self, seconds):
        return round(seconds / _STEP_S[self.form])

    def chunk(self, first, stop):
        rows, step_s = np.arange(first, stop)[:, None], _STEP_S[self.form]
        seconds, start = rows * step_s, float(START + first * step_s)
        level = _noise(seconds // 47, self.seed) ** 2 * (0.2 + _noise(seconds // 5_000, self.seed))
        if self.form in COUNTS_FORMS:
            shares = [1.0] if self.form == "magnitudes" else [0.7, 0.5, 0.4]
            return Counts(start, float(step_s), (level * 120 * step_s * shares).round())
        swing = (0.03 + 0.7 * level) * np.sin(8.2 * seconds + np.array([0, 1, 2.5]))
        values = (swing + np.array([0, -0.6, 0.8])).round(3)
        if self.form in ("binary", "even"):
            return Regular(start, 1 / step_s, values)
        jitter_s = (_noise(rows, self.seed) * 20).round() / 1_024  # Exact in any record.
        return Irregular((START + seconds + jitter_s).ravel(), values)

    def record(self, first, stop):
        encode = encode_binary if self.form == "binary" else encode_chunk
        return self.device.encode(), encode(self.device, self.chunk(first, stop), ZONE)

    def control(self, kind):
        return self.device.encode(), encode_control(self.device, kind)


def _in_order(packets, _):
    return packets


def _resent(packets, luck):
    """Its connection drops, and it starts again from further back."""
    stop = luck.randrange(1, len(packets))
    return packets[:stop] + packets[luck.randrange(stop) :]


def _overlapping(packets, luck):
    """Each packet starts within the one before."""
    return packets[:1] + [
        (luck.randrange(*earlier), stop) for earlier, (_, stop) in itertools.pairwise(packets)
    ]


def _out_of_reach(packets, _):
    """Once back, it sends a live packet for every two stored ones."""
    stored, live = iter(packets[: 2 * len(packets) // 3]), packets[2 * len(packets) // 3 :]
    return [*(each for now in live for each in (now, *itertools.islice(stored, 2))), *stored]


def _newest_file_first(packets, luck):
    size = luck.randint(1, 6)
    return [
        each for at in reversed(range(0, len(packets), size)) for each in packets[at : at + size]
    ]


def _shuffled(packets, luck):
    return luck.sample(packets, len(packets))


def _overlapping_and_shuffled(packets, luck):
    return _shuffled(_overlapping(packets, luck) + luck.sample(packets, 3), luck)


def _across_a_close(packets, luck):
    """Some packets from before the `close` come after it."""
    stop = luck.randrange(4, len(packets))
    stored = luck.sample(packets[:stop], 3)
    return [
        *(each for each in packets[:stop] if each not in stored),
        "close",
        *packets[stop:],
        *stored,
    ]


_ORDERLY = (_in_order, _resent, _overlapping)
_ANY = (
    *_ORDERLY,
    *(_out_of_reach, _newest_file_first, _shuffled, _overlapping_and_shuffled, _across_a_close),
)


def gateway(wearer, window_s, orderly=False):
    """A wearer's records without end, with a broken one now and then.

    Unless `orderly`, packets also come hours late or never, from before the first one, and from
    beyond the time that can be revised.
    """
    luck = random.Random(wearer.seed)
    share = 1 / 5 if wearer.form in COUNTS_FORMS or window_s < 60 else 1 / 30
    longest = wearer.rows_in(share * window_s)
    newest = oldest = first_row = luck.randrange(wearer.rows_in(window_s))
    withheld = []
    for episode in itertools.count():
        sizes = [luck.randint(1 + longest // 6, longest) for _ in range(luck.randint(8, 24))]
        if not orderly and episode in (2, 5):
            oldest -= sum(sizes)
            edges = list(itertools.accumulate(sizes, initial=oldest))
        else:
            edges = list(itertools.accumulate(sizes, initial=newest))
            newest = edges[-1]
        plan = luck.choice(_ORDERLY if orderly else _ANY)(list(itertools.pairwise(edges)), luck)
        if not orderly:
            withheld.append(plan.pop(luck.randrange(len(plan))))
            if len(withheld) > 3:
                plan += [withheld.pop(0)] * (luck.random() < 0.8)
            if newest - first_row > wearer.rows_in(4 * 3_600) and luck.random() < 0.2:
                plan.append((-wearer.rows_in(TOO_OLD_S) - longest, -wearer.rows_in(TOO_OLD_S)))
        for packet in plan:
            key, value = wearer.control(packet) if packet == "close" else wearer.record(*packet)
            if luck.random() < 0.02 or (episode == 0 and packet == plan[1]):
                yield key, value[: len(value) // 2]
            yield key, value
