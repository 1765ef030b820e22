"""Raw samples to counts, beside agcounts, on the same simulated signal in one run.

    python benchmarks/counts.py [--hours 6] [--rounds 3]

agcounts is GPL. It is an oracle and a yardstick here, and no part of the product.
"""

import argparse
import sys
import time
from collections.abc import Callable

import numpy as np
from agcounts.extract import get_counts

from wristflow.arrays import FloatArray
from wristflow.recordings.time.order import BATCH_ROWS
from wristflow.signal.chunks import Regular
from wristflow.windowing.replay import count_epochs

START = 1_773_619_200.0
EPOCH_S = 60


def ours(values: FloatArray, rate_hz: int) -> FloatArray:
    """In chunks as the readers give them, through the ordering that `predict` uses too."""
    whole = Regular(START, rate_hz, values)
    chunks = (whole.rows(first, first + BATCH_ROWS) for first in range(0, len(values), BATCH_ROWS))
    return np.concatenate([counts.values for counts in count_epochs(chunks, EPOCH_S)])


def theirs(values: FloatArray, rate_hz: int) -> FloatArray:
    return np.asarray(get_counts(values, freq=rate_hz, epoch=EPOCH_S))


def timed(
    count: Callable[[FloatArray, int], FloatArray], values: FloatArray, rate_hz: int
) -> tuple[float, FloatArray]:
    began = time.process_time()
    counts = count(values, rate_hz)
    return time.process_time() - began, counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=int, default=6)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()

    print("  Hz    samples  wristflow s  agcounts s  times as fast  equal counts")
    all_equal = True
    for rate_hz in (30, 50, 90, 100):
        seconds = np.arange(arguments.hours * 3600 * rate_hz)[:, None] / rate_hz
        swing = np.sin(2 * np.pi * seconds * [1.0, 1.3, 0.7]) * np.sin(seconds / 90).clip(0) * 0.3
        values = (swing + np.random.default_rng(0).normal([0, -1, 0], 0.02, swing.shape)).round(3)
        for count in (ours, theirs):
            count(values[: 2 * EPOCH_S * rate_hz], rate_hz)  # Compile and import first.
        runs = [
            [timed(count, values, rate_hz) for count in (ours, theirs)]
            for _ in range(arguments.rounds)
        ]
        our_s, their_s = (min(run[side][0] for run in runs) for side in (0, 1))
        equal = runs[0][0][1] == runs[0][1][1]
        all_equal &= bool(equal.all())
        print(
            f"{rate_hz:4} {len(values):10,} {our_s:12.3f} {their_s:11.3f} {their_s / our_s:14.1f}"
            f"  {equal.sum():,} of {equal.size:,}",
            flush=True,
        )
    sys.exit(0 if all_equal else "the counts differ")


if __name__ == "__main__":
    main()
