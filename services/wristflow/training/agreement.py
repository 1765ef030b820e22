"""How well labels that were already given agree with diaries, beside the clock rule.

This is `evaluate`'s scoring for those who hold results and no signal. It needs no `train` extra.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from wristflow.arrays import IntArray
from wristflow.features.clock import is_nine_to_six, local_time
from wristflow.training.diary import Span, label_windows
from wristflow.training.metrics import Answers, Interval, Scorecard, few_people_note, interval

_DAY_S = 86_400
_HOUR_S = 3_600
_LEAST_RULE_WINDOW_S = 300
_LEAST_DAYS = 3


def clock_rule_applies(classes: Sequence[str], window_s: int) -> bool:
    """Working hours say nothing of walking against sitting, nor of more than two classes."""
    return len(classes) == 2 and (classes[0] == "office" or window_s >= _LEAST_RULE_WINDOW_S)


def clock_rule(rows: IntArray, starts: IntArray, zones: Sequence[str], window_s: int) -> Answers:
    """The first class from Monday to Friday, 09:00 to 18:00, by a window's middle.

    It needs no band, so it is never `unknown`.
    """
    at_work = [
        is_nine_to_six(local_time(start + window_s // 2, zone))
        for start, zone in zip(starts.tolist(), zones, strict=True)
    ]
    return Answers(rows, np.where(at_work, 0, 1), np.zeros(len(rows), dtype=bool))


@dataclass(frozen=True)
class DiaryAndLabels:
    """One wearer's diary, and one model's final results for them in order of time."""

    spans: Sequence[Span]
    """In order and apart."""
    starts: Sequence[int]
    """Of each result's window, in Unix seconds."""
    labels: Sequence[str]
    timezones: Sequence[str | None]


@dataclass(frozen=True)
class AgreementScore:
    balanced_accuracy: float | None
    """None until the diaries give windows of two classes."""
    interval: Interval | None
    confusion: list[list[int]]
    """Windows: a row for each class in the diary, a column for each answer, and one for none."""
    hours: list[float]
    """Called each class, in total."""


@dataclass(frozen=True)
class Agreement:
    classes: tuple[str, ...]
    people: int
    windows: int
    diary_hours: list[float]
    """Of each class in the windows that were scored, by the diaries."""
    unknown_windows: int
    """Scored with no label. Of two classes they count as the second, and of more as wrong."""
    model: AgreementScore
    clock_rule: AgreementScore | None
    """None where it does not apply, or a device has no time zone."""
    lead: float | None
    """The model's balanced accuracy less the rule's."""
    lead_interval: Interval | None
    intervals_over: str
    """`people`; or `days`, for one person."""
    too_little: str | None
    """A sentence to show in place of the scores."""
    few_people: str | None
    """A sentence to show beside the intervals."""


def agreement(
    wearers: Iterable[DiaryAndLabels], classes: Sequence[str], window_s: int
) -> Agreement | None:
    """Scores each labelled window from a wearer's first result to their last. None if none is."""
    parts = [part for wearer in wearers if (part := _labelled(wearer, classes, window_s))]
    if not parts:
        return None
    starts, truth, said = (np.concatenate([part[index] for part in parts]) for index in range(3))
    zones = [zone for part in parts for zone in part[3]]
    rows, count = np.arange(len(starts)), len(classes)
    groups = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts])
    if len(parts) == 1 and len(np.unique(starts // _DAY_S)) >= _LEAST_DAYS:
        groups = starts // _DAY_S
    unknown = said == count
    chosen = np.where(unknown, 1, said) if count == 2 else said
    model = Scorecard(Answers(rows, chosen, unknown), truth, groups, count)
    rule, lead, lead_interval = None, None, None
    if clock_rule_applies(classes, window_s) and all(zones):
        answers = clock_rule(rows, starts, [str(zone) for zone in zones], window_s)
        rule = Scorecard(answers, truth, groups, count)
        if len(np.unique(truth)) > 1:
            lead, lead_interval = model.leads(rule)
    return Agreement(
        classes=tuple(classes),
        people=len(parts),
        windows=len(rows),
        diary_hours=(np.bincount(truth, minlength=count) * window_s / _HOUR_S).tolist(),
        unknown_windows=int(unknown.sum()),
        model=_score(model, window_s),
        clock_rule=_score(rule, window_s) if rule else None,
        lead=None if lead is None else round(lead, 4),
        lead_interval=lead_interval,
        intervals_over="people" if len(parts) > 1 else "days",
        too_little=model.too_little(classes),
        few_people=few_people_note(len(parts)),
    )


def _labelled(
    wearer: DiaryAndLabels, classes: Sequence[str], window_s: int
) -> tuple[IntArray, IntArray, IntArray, list[str | None]] | None:
    """Each window's start, class, answer and zone. One past the last class is no answer."""
    given = np.asarray(wearer.starts, dtype=np.int64)
    if not len(given):
        return None
    first, end = int(given[0]), int(given[-1]) + window_s
    spans = [
        Span(max(span.start, first), min(span.end, end), span.label)
        for span in wearer.spans
        if span.start < end and span.end > first
    ]
    if not spans:
        return None
    starts, truth = label_windows(spans, classes, window_s)
    if not len(starts):
        return None
    latest = np.searchsorted(given, starts, side="right") - 1
    indices = {name: index for index, name in enumerate(classes)}
    said = np.array([indices.get(wearer.labels[row], len(classes)) for row in latest.tolist()])
    zones = [wearer.timezones[row] for row in latest.tolist()]
    return starts, truth, np.where(given[latest] == starts, said, len(classes)), zones


def _score(card: Scorecard, window_s: int) -> AgreementScore:
    confusion = card.confusion.sum(axis=0)
    balanced, spread = None, None
    if np.count_nonzero(confusion.sum(axis=1)) > 1:
        everyone = np.ones((1, len(card.people)))
        balanced = round(float(card.scores(everyone)["balanced_accuracy"][0]), 4)
        if len(card.people) > 1:
            spread = interval(card.scores(card.resamples())["balanced_accuracy"])
    hours = confusion.sum(axis=0)[:-1] * window_s / _HOUR_S
    return AgreementScore(balanced, spread, confusion.astype(int).tolist(), hours.tolist())
