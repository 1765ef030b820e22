"""A diary: who did what from when to when, and the label that this gives a window."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from wristflow.arrays import IntArray
from wristflow.errors import WristflowError
from wristflow.messages.results import UNKNOWN
from wristflow.recordings import ReadOptions
from wristflow.recordings.tabular.typed_table import read_table

MAX_CLASSES = 100
MAX_NAME_CHARS = 100
MAX_WINDOWS = 2_000_000

_NO_CLASS = ("", UNKNOWN, "na", "n/a", "#n/a", "nan", "null")
_JOINERS = dict.fromkeys((0x200C, 0x200D))  # Unprintable, but part of Persian words and of emoji.


@dataclass(frozen=True, slots=True)
class Span:
    """[start, end) in Unix seconds."""

    start: float
    end: float
    label: str
    line: int


Diary = dict[str, list[Span]]
"""Each person's spans, in order and apart."""


def check_name(name: str, what: str, place: str) -> str:
    """People and classes are printed in tables and logs, so their names are plain text."""
    if not name:
        raise WristflowError(f"{place}: the {what} is empty; fill it in, or delete the row")
    if len(name) > MAX_NAME_CHARS:
        raise WristflowError(
            f"{place}: the {what} has {len(name):,} characters; use at most {MAX_NAME_CHARS}"
        )
    if not name.translate(_JOINERS).isprintable():
        raise WristflowError(
            f"{place}: the {what} {name!r} is not plain text; rename it, or pass --encoding if "
            "the file is not Unicode"
        )
    return name


def read_diary(
    path: Path,
    recorded: Collection[str],
    zone_of: Callable[[str], str | None],
    options: ReadOptions,
    notes: list[str],
) -> Diary:
    """Times with no offset are read in the person's zone. What was left out goes in `notes`."""
    table = read_table(
        path,
        required=("person", "start", "end", "label"),
        optional=("date", "start date", "end date"),
        options=options,
    )
    people = _as_recorded([row.name("person") for row in table.rows], recorded)
    labels = [" ".join(row.name("label").split()) for row in table.rows]
    # Someone with no recording is left out later; meanwhile any zone lets their times be read.
    starts, ends = table.times(
        ("start", "end"), lambda row: zone_of(people[row]) if people[row] in recorded else "UTC"
    )
    notes += [f"{path.name}: {note}" for note in table.notes]
    spelling = _one_spelling(labels, path, notes)
    diary: Diary = defaultdict(list)
    for row, person, label, start, end in zip(
        table.rows, people, labels, starts, ends, strict=True
    ):
        place = f"{path.name}, line {row.line}"
        if label not in spelling:
            continue
        if not end > start:
            raise WristflowError(
                f"{place}: the end {row['end']!r} is not after the start {row['start']!r}; "
                "correct it (a span past midnight ends on the next date)"
            )
        span = Span(float(start), float(end), check_name(spelling[label], "label", place), row.line)
        diary[check_name(person, "person", place)].append(span)
    return {person: _kept_apart(spans, path) for person, spans in diary.items()}


def _as_recorded(people: list[str], recorded: Collection[str]) -> list[str]:
    """A spreadsheet turns 007 into 7, and a typist P1 into p1. Only a sole match is taken."""

    def key(name: str) -> str:
        return name.casefold().lstrip("0")

    keys = Counter(map(key, recorded))
    sole = {key(name): name for name in recorded if keys[key(name)] == 1}
    return [name and sole.get(key(name), name) for name in people]


def _one_spelling(labels: Sequence[str], path: Path, notes: list[str]) -> dict[str, str]:
    """Maps each label to its commonest spelling. One that names no class is left out."""
    commonest: dict[str, str] = {}
    spelling = {}
    for label, rows in Counter(labels).most_common():
        key = re.sub(r"[ _-]+", " ", label.casefold()).strip(" .?")
        if key in _NO_CLASS:
            what = f"the label {label!r}" if label else "no label"
            notes.append(f"{path.name}: rows with {what} count as unlabelled ({rows:,})")
            continue
        spelling[label] = commonest.setdefault(key, label)
        if spelling[label] != label:
            notes.append(f"{path.name}: {label!r} is read as {spelling[label]!r}")
    if len(commonest) > MAX_CLASSES:
        raise WristflowError(
            f"{path.name}: {len(commonest):,} different labels are over the limit of "
            f"{MAX_CLASSES}; the label column should hold class names, not free text"
        )
    rows_of = Counter(spelling[label] for label in labels if label in spelling)
    for label, rows in rows_of.items():
        far_commoner = [other for other in rows_of if rows_of[other] >= 10 * rows]
        for other in get_close_matches(label, far_commoner, n=1, cutoff=0.8):
            notes.append(f"{path.name}: {label!r} is a class of its own; a slip for {other!r}?")
    return spelling


def _kept_apart(spans: list[Span], path: Path) -> list[Span]:
    """Repeated rows count once. Two labels for one moment cannot both be right."""
    apart: list[Span] = []
    for span in sorted(spans, key=lambda span: (span.start, span.end)):
        if apart and span.start < apart[-1].end:
            before = apart[-1]
            if span.label != before.label:
                raise WristflowError(
                    f"{path.name}: line {before.line} ({before.label}) and line {span.line} "
                    f"({span.label}) overlap for one person; end one where the other starts"
                )
            if span.end <= before.end:
                continue
            apart[-1] = replace(before, end=span.end, line=span.line)
        else:
            apart.append(span)
    return apart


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
