"""How good a model is on the study's own people: its labels against their diaries."""

from collections.abc import Sequence
from itertools import compress

import msgspec
from sqlalchemy import func, select

from wristflow.dashboard.api.queries import AccuracyQuery
from wristflow.dashboard.api.responses import ModelAccuracy
from wristflow.dashboard.catalogue import ModelCatalogue
from wristflow.dashboard.limits import MAX_SCORED_PEOPLE, MAX_SCORED_WINDOWS
from wristflow.dashboard.store.diaries import diary_of
from wristflow.dashboard.store.tables import devices, diary_entries, predictions
from wristflow.dashboard.store.transaction import AnyRow, Transaction
from wristflow.results.decoding import MAX_WINDOW_S
from wristflow.training.agreement import DiaryAndLabels, agreement
from wristflow.training.diary import Span, label_windows

# A device's key is a hash, so the first so many are a random sample.
_DIARISTS = (
    select(
        devices.c.device,
        devices.c.simulated,
        func.min(diary_entries.c.start).label("start"),
        func.max(diary_entries.c.stop).label("stop"),
    )
    .where(devices.c.device == diary_entries.c.device, diary_entries.c.label.is_not(None))
    .group_by(devices.c.device, devices.c.simulated)
    .order_by(devices.c.device)
)


def accuracy(tx: Transaction, query: AccuracyQuery, catalogue: ModelCatalogue) -> ModelAccuracy:
    identity = query.model or tx.state["model"] or catalogue.expected().identity
    diarists = tx.rows(_DIARISTS)
    wearers: list[tuple[DiaryAndLabels, list[dict[str, float]]]] = []
    models: set[str] = set()
    window_s = read = looked_at = simulated = 0
    for diarist in diarists[:MAX_SCORED_PEOPLE]:
        if read >= MAX_SCORED_WINDOWS:
            break
        rows = _finals(tx, diarist)
        read, looked_at = read + len(rows), looked_at + 1
        models.update(row.model for row in rows)
        if own := [row for row in rows if row.model == identity]:
            starts, stops, labels, zones, _, shares = zip(*own, strict=True)
            spans = [Span(*span) for span in diary_of(tx, diarist.device, starts[0], stops[-1])]
            wearer = DiaryAndLabels(spans, starts, labels, zones)
            wearers.append((wearer, list(map(msgspec.json.decode, shares))))
            window_s, simulated = stops[0] - starts[0], simulated + diarist.simulated
    named = next((list(each) for _, shares in wearers for each in shares if each), [])
    model = catalogue.describe(identity, named)
    classes = model.classes
    if len(classes) < 2:
        wearers = []
    scored = agreement((wearer for wearer, _ in wearers), classes, window_s)
    expected = _expected_hours(wearers, classes, window_s)
    if scored and len(classes) == 2:  # As in the scores, no label counts as the second class.
        expected[1] += scored.unknown_windows * window_s / 3_600
    return ModelAccuracy(
        model=model,
        other_models=sorted(models - {identity}),
        diaries=len(diarists),
        is_sample=looked_at < len(diarists) or read >= MAX_SCORED_WINDOWS,
        simulated=simulated,
        hours_expected=expected,
        agreement=scored,
    )


def _finals(tx: Transaction, diarist: AnyRow) -> Sequence[AnyRow]:
    """From a day before the diary to a day after it, so that gaps at its ends count as gaps."""
    columns = predictions.c
    since, until = int(diarist.start) - MAX_WINDOW_S, int(diarist.stop) + MAX_WINDOW_S
    newest_first = (
        select(*columns["start", "stop", "label", "timezone", "model", "probabilities"])
        .where(columns.device == diarist.device, columns.start.between(since, until), columns.final)
        .order_by(columns.start.desc())
    )
    return tx.rows(newest_first.limit(MAX_SCORED_WINDOWS))[::-1]


def _expected_hours(
    wearers: list[tuple[DiaryAndLabels, list[dict[str, float]]]], classes: list[str], window_s: int
) -> list[float]:
    scored: list[dict[str, float]] = []
    for wearer, shares in wearers:
        if wearer.spans:
            labelled = set(label_windows(wearer.spans, classes, window_s)[0].tolist())
            scored += compress(shares, (start in labelled for start in wearer.starts))
    return [sum(each.get(name, 0) for each in scored) * window_s / 3_600 for name in classes]
