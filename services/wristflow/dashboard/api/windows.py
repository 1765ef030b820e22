"""One device's windows: a page of them, or one beside each class's typical picture."""

from collections.abc import Iterable

from sqlalchemy import select

from wristflow.dashboard.api.queries import HistoryQuery, WindowQuery
from wristflow.dashboard.api.responses import (
    ExplainedWarning,
    PredictionPage,
    TypicalWindow,
    WindowDetail,
    WindowSummary,
)
from wristflow.dashboard.catalogue import ModelCatalogue
from wristflow.dashboard.store.results import moment, prediction_of, scrts_of
from wristflow.dashboard.store.tables import WINDOW_OF_PREDICTION, devices, predictions, windows
from wristflow.dashboard.store.transaction import AnyRow, Transaction
from wristflow.errors import WARNING_REMEDIES, WristflowError
from wristflow.messages.fields import SIMULATED_PREFIX
from wristflow.messages.results import Scrts
from wristflow.results.days import zone_or_utc

_NEIGHBOURS = 12
_REMEDIES = {code.value: remedy for code, remedy in WARNING_REMEDIES.items()}
_NO_REMEDY = "This warning is new to the dashboard: see the workers' docs/warnings.md."


class NotFound(WristflowError):
    """The device or window asked for is not held."""

    @classmethod
    def device(cls) -> "NotFound":
        return cls("no results are held for this device; it has sent none, or was forgotten")


def window_summary(row: AnyRow) -> WindowSummary:
    return WindowSummary(
        window_start=moment(row.start),
        window_end=moment(row.stop),
        label=row.label,
        reason=row.reason,
        final=row.final,
        probability=row.probability,
    )


def explained(codes: Iterable[str]) -> list[ExplainedWarning]:
    return [
        ExplainedWarning(code=code, remedy=_REMEDIES.get(code, _NO_REMEDY))
        for code in sorted(set(codes))
    ]


def history(tx: Transaction, query: HistoryQuery) -> PredictionPage:
    key = tx.key_of(query.device_id)
    if not tx.first(select(devices.c.device).where(devices.c.device == key)):
        raise NotFound.device()
    rows = tx.rows(
        select(predictions)
        .where(predictions.c.device == key, predictions.c.start >= query.since)
        .order_by(predictions.c.start)
        .limit(query.limit + 1)
    )
    return PredictionPage(
        predictions=[prediction_of(query.device_id, row) for row in rows[: query.limit]],
        next=rows[-1].start if len(rows) > query.limit else None,
    )


def window_detail(tx: Transaction, query: WindowQuery, catalogue: ModelCatalogue) -> WindowDetail:
    is_own, start = predictions.c.device == tx.key_of(query.device_id), predictions.c.start
    own = select(predictions).where(is_own)
    before = tx.rows(own.where(start < query.start).order_by(start.desc()).limit(_NEIGHBOURS))
    onwards = tx.rows(own.where(start >= query.start).order_by(start).limit(_NEIGHBOURS + 1))
    if not onwards or onwards[0].start != query.start:
        raise NotFound("no result is held for this window; pick one from the device's days")
    prediction = prediction_of(query.device_id, onwards[0])
    picture = tx.value(
        select(windows.c.scrts).where(WINDOW_OF_PREDICTION, is_own, start == query.start)
    )
    scrts = scrts_of(picture) if picture else None
    return WindowDetail(
        prediction=prediction,
        simulated=query.device_id.startswith(SIMULATED_PREFIX),
        zone=zone_or_utc(prediction.timezone).key,
        model=catalogue.describe(prediction.model, list(prediction.probabilities)),
        scrts=scrts,
        typical=[
            TypicalWindow(label=label, scrts=mean, overlap=_overlap(scrts, mean))
            for label, mean in catalogue.typical(prediction.model).items()
            if scrts and mean.cut_points == scrts.cut_points
        ],
        around=[window_summary(row) for row in (*reversed(before), *onwards)],
        warnings=explained(prediction.warnings),
    )


def _overlap(one: Scrts, other: Scrts) -> float:
    return sum(map(min, one.state_probabilities, other.state_probabilities))
