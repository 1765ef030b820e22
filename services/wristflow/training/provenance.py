"""Digests by which `evaluate` knows data that a model has learned from. They name no one."""

import hashlib

import numpy as np

from wristflow.arrays import Mask
from wristflow.model.metadata import Metadata
from wristflow.training.corpus import Corpus


def digests(corpus: Corpus, learned: Mask) -> tuple[str, ...]:
    """Of each file. The archive rewrites its Parquet as it grows, so there of one window too."""
    found = []
    for number, steps in enumerate(corpus.steps):
        found.append(steps.source.digest())
        rows = np.flatnonzero(learned & (corpus.rows.recordings == number))
        if steps.source.path.suffix == ".parquet" and len(rows):
            found.append(_of_window(corpus, rows[len(rows) // 2]))
    return tuple(sorted(found))


def recordings_seen(corpus: Corpus, metadata: Metadata) -> int:
    """How many of the corpus's recordings the model learned from. Both must share a grid."""
    known = set(metadata.training.recordings if metadata.training else ())
    return sum(
        steps.source.digest() in known
        or any(
            _of_window(corpus, row) in known
            for row in np.flatnonzero(
                (corpus.rows.recordings == number) & (corpus.rows.coverage > 0)
            )
        )
        for number, steps in enumerate(corpus.steps)
    )


def _of_window(corpus: Corpus, row: int) -> str:
    values = corpus.values(np.array([row])).astype("<f4")
    return hashlib.sha256(b"%d" % corpus.rows.starts[row] + values.tobytes()).hexdigest()[:16]
