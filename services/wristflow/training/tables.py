"""A report as plain text."""

from collections.abc import Sequence

from wristflow.text import printable
from wristflow.training.metrics import METRICS, few_people_note
from wristflow.training.report import AGAINST, MODEL, NO_ZONE, RAW_WINDOW, RULE, Figures, Report

_TITLES = {
    MODEL: "model",
    NO_ZONE: "no time zone",
    AGAINST: "other model",
    RAW_WINDOW: "raw window",
    RULE: "nine to six",
}
_RIVALS = (AGAINST, RAW_WINDOW, RULE)
_HEADS = ("accuracy", "balanced", "TPR", "TNR", "AUC", "Brier", "ECE", "unknown")


def _table(rows: Sequence[Sequence[object]]) -> str:
    cells = [[_cell(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
        for first, *rest in cells
    )


def _cell(value: object) -> str:
    if isinstance(value, tuple):
        return f"{value[0]:.2f}-{value[1]:.2f}"
    if isinstance(value, float):
        return f"{value:.3f}"
    return "-" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def _metrics(figures: Figures) -> list[object]:
    return [figures[name] for name in METRICS]


def overview(report: Report) -> str:
    """The pooled scores of the model and its baselines."""
    people = "1 person" if report.people == 1 else f"{report.people} people"
    rows: list[list[object]] = [["", *_HEADS]]
    leads = []
    for name, result in report.results.items():
        rows.append([_TITLES[name], *_metrics(result.overall)])
        if result.intervals:
            rows.append(["  95%", *(result.intervals[metric] for metric in METRICS)])
        if name in _RIVALS and result.model_lead is not None:
            ends = result.model_lead_interval
            spread = f" (95%: {ends[0]:+.3f} to {ends[1]:+.3f})" if ends else ""
            leads.append(
                f"Balanced accuracy against {_TITLES[name]}: {result.model_lead:+.3f}{spread}"
            )
    first, second, *more = report.classes
    counting = (
        "TPR, TNR and AUC are means over the classes. Unknown or no answer counts as wrong."
        if more
        else f"TPR is for {first}. Unknown or no answer counts as {second}."
    )
    heading = f"{report.windows:,} labelled windows of {people}; {report.protocol}"
    sides = [f"{_TITLES[name]}: {what}" for name, what in report.compared.items()]
    notes = filter(None, [*leads, *_verdict(report), few_people_note(report.people), counting])
    return "\n".join([heading, *sides, "", _table(rows), "", *notes])


def _verdict(report: Report) -> list[str]:
    if AGAINST not in report.results:
        return []
    ends = report.results[AGAINST].model_lead_interval
    if ends is None:
        return ["One person gives no interval, so this does not show which model is better."]
    if ends[0] <= 0 <= ends[1]:
        return ["The interval includes 0, so these people do not show which model is better."]
    return [f"The {'model' if ends[0] > 0 else 'other model'} is better on these people."]


def in_full(report: Report) -> str:
    parts = [
        overview,
        _people,
        _classes,
        _calibration,
        *([_thresholds] if report.thresholds else []),
    ]
    return "\n\n".join(part(report) for part in parts)


def _people(report: Report) -> str:
    baselines = [name for name in _RIVALS if name in report.results]
    rows: list[list[object]] = [["person", "windows", *_HEADS, *map(_TITLES.get, baselines)]]
    for person, figures in report.results[MODEL].per_person.items():
        beside = [
            report.results[name].per_person[person]["balanced_accuracy"] for name in baselines
        ]
        rows.append([printable(person), figures["windows"], *_metrics(figures), *beside])
    title = "By person" + (", beside each baseline's balanced accuracy" if baselines else "")
    return f"{title}\n{_table(rows)}"


def _classes(report: Report) -> str:
    result = report.results[MODEL]
    answers = report.classes if len(report.classes) == 2 else (*report.classes, "unknown")
    rows: list[list[object]] = [["class", "windows", "TPR", "TNR", "precision", *answers]]
    for (label, figures), called in zip(result.per_class.items(), result.confusion, strict=True):
        own = [figures[name] for name in ("windows", "tpr", "tnr", "precision")]
        rows.append([label, *own, *called[: len(answers)]])
    return f"By class, and what its windows were called\n{_table(rows)}"


def _calibration(report: Report) -> str:
    subject = report.classes[0] if len(report.classes) == 2 else "the likeliest class"
    rows: list[list[object]] = [["probability", "windows", "stated", "observed"]]
    for part in report.results[MODEL].calibration:
        span = f"{part.low:.1f}-{part.low + 0.1:.1f}"
        rows.append([span, part.windows, part.stated, part.observed])
    return f"Calibration of {subject}\n{_table(rows)}"


def _thresholds(report: Report) -> str:
    rows: list[list[object]] = [
        ["threshold", "balanced", "TPR", "TNR", "missed hours", "false hours"]
    ]
    for at in report.thresholds:
        hours = (f"{at.missed_hours:,.1f}", f"{at.false_hours:,.1f}")
        rows.append([f"{at.threshold:g}", at.balanced_accuracy, at.tpr, at.tnr, *hours])
    return f"With another --threshold for {report.classes[0]}\n{_table(rows)}"
