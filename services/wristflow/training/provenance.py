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
        found += steps.source.digests()
        rows = np.flatnonzero(learned & (corpus.rows.people == number))
        if len(rows) and any(path.suffix == ".parquet" for path in steps.source.paths):
            found.append(_of_window(corpus, rows[len(rows) // 2]))
    return tuple(sorted(found))


def recordings_seen(corpus: Corpus, metadata: Metadata) -> int:
    """Of how many people the model learned from the recording. The corpus must be on its grid."""
    known = set(metadata.training.recordings if metadata.training else ())
    return sum(
        not known.isdisjoint(steps.source.digests())
        or any(
            _of_window(corpus, int(row)) in known
            for row in np.flatnonzero((corpus.rows.people == number) & (corpus.rows.coverage > 0))
        )
        for number, steps in enumerate(corpus.steps)
    )


def _of_window(corpus: Corpus, row: int) -> str:
    values = corpus.values(np.array([row])).astype("<f4")
    return hashlib.sha256(b"%d" % corpus.rows.starts[row] + values.tobytes()).hexdigest()[:16]
