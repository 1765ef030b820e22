"""Who did what from when to when, and the label that this gives a window."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wristflow.arrays import IntArray
from wristflow.errors import WristflowError

MAX_WINDOWS = 2_000_000


@dataclass(frozen=True, slots=True)
class Span:
    """[start, end) in Unix seconds."""

    start: float
    end: float
    label: str
    line: int = 0
    """Of the file that it was read from."""


Diary = dict[str, list[Span]]
"""Each person's spans, in order and apart."""


def against_the_rest(label: str) -> tuple[str, str]:
    """With these two classes, every other label counts as the second."""
    return label, f"not_{label}"


def label_windows(
    spans: Sequence[Span], classes: Sequence[str], window_s: int, offset_s: int = 0
) -> tuple[IntArray, IntArray]:
    """The start and class of each window of which one label covers more than half."""
    edges = np.array([(span.start, span.end) for span in spans]) - offset_s
    firsts = np.floor(edges[:, 0] / window_s).astype(np.int64)
    stops = np.ceil(edges[:, 1] / window_s).astype(np.int64)
    if (stops - firsts).sum() > MAX_WINDOWS:
        longest = spans[int(np.argmax(stops - firsts))]
        raise WristflowError(
            f"one person's labels cover over {MAX_WINDOWS:,} windows; check the dates on line "
            f"{longest.line} of the labels, or use a longer --window"
        )
    starts = np.unique(np.concatenate(list(map(np.arange, firsts, stops)))) * window_s
    labels = np.full(len(starts), -1)
    otherwise = 1 if tuple(classes) == against_the_rest(classes[0]) else -1
    indices = {name: index for index, name in enumerate(classes)}
    of_spans = np.array([indices.get(span.label, otherwise) for span in spans])
    for index in range(len(classes)):
        own = edges[of_spans == index]
        if len(own):
            # Seconds under this label before each edge; a window's share is a difference.
            after = np.cumsum(own[:, 1] - own[:, 0])
            so_far = np.column_stack([np.append(0, after[:-1]), after]).ravel()
            ends = np.interp([starts, starts + window_s], own.ravel(), so_far)
            labels[ends[1] - ends[0] > window_s / 2 + 1e-4] = index
    return starts[labels >= 0] + offset_s, labels[labels >= 0]
