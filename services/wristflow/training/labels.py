"""A diary file's rows as each person's spans, with one spelling for each label."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

from wristflow.errors import WristflowError
from wristflow.messages.fields import format_time
from wristflow.messages.results import UNKNOWN
from wristflow.recordings import ReadOptions
from wristflow.recordings.diaries.reading import DiaryRow, diary_rows
from wristflow.recordings.diaries.spans import Zone
from wristflow.training.diary import Diary, Span

MAX_CLASSES = 100
MAX_NAME_CHARS = 100

_NO_CLASS = ("", UNKNOWN, "na", "n/a", "#n/a", "nan", "null")
_JOINERS = dict.fromkeys((0x200C, 0x200D))  # Unprintable, but part of Persian words and of emoji.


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
    recorded: Collection[str] | None,
    zone_of: Callable[[str], Zone],
    options: ReadOptions,
    notes: list[str],
) -> Diary:
    """From a file or a folder of them. What was assumed or left out goes in `notes`.

    People take their names from `recorded`, where they match; None stands for anyone. Times with
    no zone are read in the person's.
    """
    rows = list(diary_rows(path, recorded, zone_of, options, notes))
    spelling = _one_spelling([row.label for row in rows], path, notes)
    by_person: defaultdict[str, list[DiaryRow]] = defaultdict(list)
    for row in rows:
        if row.label not in spelling:
            continue
        if not row.end > row.start:
            raise WristflowError(
                f"{row.place}: the end {format_time(row.end)} is not after the start "
                f"{format_time(row.start)}; correct it (a span past midnight ends on the next date)"
            )
        if row.person not in (recorded or ()):
            check_name(row.person, "person", row.place)
        label = check_name(spelling[row.label], "label", row.place)
        by_person[row.person].append(replace(row, label=label))
    return {
        person: [Span(row.start, row.end, row.label, row.line) for row in _kept_apart(own)]
        for person, own in by_person.items()
    }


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


def _kept_apart(spans: list[DiaryRow]) -> list[DiaryRow]:
    """Repeated rows count once. Two labels for one moment cannot both be right."""
    apart: list[DiaryRow] = []
    for span in sorted(spans, key=lambda span: (span.start, span.end)):
        if apart and span.start < apart[-1].end:
            before = apart[-1]
            if span.label != before.label:
                other = f"line {span.line}" if span.file == before.file else span.place
                raise WristflowError(
                    f"{before.file}: line {before.line} ({before.label}) and {other} "
                    f"({span.label}) overlap for one person; end one where the other starts"
                )
            if span.end <= before.end:
                continue
            apart[-1] = replace(before, end=span.end, file=span.file, line=span.line)
        else:
            apart.append(span)
    return apart
