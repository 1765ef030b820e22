"""The API's routes, as one table from which both the server and the OpenAPI document are made."""

import json
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from pydantic import BaseModel

from wristflow.dashboard.api import export, queries, responses
from wristflow.dashboard.api.accuracy import accuracy
from wristflow.dashboard.api.days import device_days
from wristflow.dashboard.api.dead_letters import count_dead_letters, dead_letters_by_reason
from wristflow.dashboard.api.fleet import fleet
from wristflow.dashboard.api.study import attention, study
from wristflow.dashboard.api.windows import history, window_detail
from wristflow.dashboard.service import DashboardService
from wristflow.dashboard.store.results import moment
from wristflow.dashboard.store.transaction import Transaction, Values

API = "/api/v1"
EVENTS_PATH = f"{API}/events"
DIARY_PATH = f"{API}/diary"

Respond = Callable[[DashboardService, Any], Awaitable[BaseModel]]

_SUM_FOR_A_PAGE_S = 3.0


@dataclass(frozen=True)
class JsonRoute:
    path: str
    summary: str
    query: type[queries.ApiQuery]
    response: type[BaseModel]
    respond: Respond


@dataclass(frozen=True)
class CsvRoute:
    path: str
    summary: str
    query: type[queries.ApiQuery]
    export: Callable[[DashboardService, Any], AsyncIterator[bytes]]


def _reading(answer: Callable[[Transaction, Any], BaseModel]) -> Respond:
    return lambda service, query: service.read(lambda tx: answer(tx, query))


def _with_models(answer: Callable[..., BaseModel]) -> Respond:
    return lambda service, query: service.read(lambda tx: answer(tx, query, service.catalogue))


async def _days(service: DashboardService, query: queries.DaysQuery) -> BaseModel:
    await service.sum_days(_SUM_FOR_A_PAGE_S, [query.device_id])
    return await service.read(partial(device_days, query=query))


async def _status(service: DashboardService, _: object) -> BaseModel:
    def facts(tx: Transaction) -> Values:
        return tx.state | {"dead_letters": count_dead_letters(tx)}

    held = await service.peek(facts) or {}
    catalogue, model = service.catalogue, held.get("model")
    return responses.DashboardStatus(
        state=service.state,
        progress=service.progress,
        now=moment(service.clock()),
        brokers=service.cluster.brokers,
        prefix=service.cluster.prefix,
        model=(
            catalogue.describe(model, json.loads(held["model_classes"]))
            if model
            else catalogue.expected()
        ),
        dead_letters=held.get("dead_letters", 0) if service.is_serving else 0,
        skipped_records=held.get("skipped", 0),
        keeps_results=service.keeps_results,
        inactive_below=held.get("inactive_below"),
        mvpa_from=held.get("mvpa_from"),
        lacks=service.lacks,
    )


JSON_ROUTES = [
    JsonRoute(
        f"{API}/status",
        "The dashboard's own state, and the model that it follows",
        *(queries.ApiQuery, responses.DashboardStatus, _status),
    ),
    JsonRoute(
        f"{API}/devices",
        "The fleet now: counts, and a page of devices",
        *(queries.FleetQuery, responses.FleetPage, _reading(fleet)),
    ),
    JsonRoute(
        f"{API}/days",
        "One device's local days: hours, day measures, movement and diary",
        *(queries.DaysQuery, responses.DeviceDays, _days),
    ),
    JsonRoute(
        f"{API}/predictions",
        "One device's standing result for each window",
        *(queries.HistoryQuery, responses.PredictionPage, _reading(history)),
    ),
    JsonRoute(
        f"{API}/window",
        "One window's states and transitions, beside each class's typical ones",
        *(queries.WindowQuery, responses.WindowDetail, _with_models(window_detail)),
    ),
    JsonRoute(
        f"{API}/dead-letters",
        "Dead letters by reason, each with its remedy",
        *(queries.DeadLetterQuery, responses.DeadLetters, _reading(dead_letters_by_reason)),
    ),
    JsonRoute(
        f"{API}/study",
        "Devices by days, with wear and valid days",
        *(queries.StudyQuery, responses.StudyPage, _reading(study)),
    ),
    JsonRoute(
        f"{API}/attention",
        "Devices that need attention, by cause, each cause with its remedy",
        *(queries.AttentionQuery, responses.AttentionList, _reading(attention)),
    ),
    JsonRoute(
        f"{API}/accuracy",
        "A model's labels against the diaries, beside the clock rule",
        *(queries.AccuracyQuery, responses.ModelAccuracy, _with_models(accuracy)),
    ),
]

CSV_ROUTES = [
    CsvRoute(
        f"{API}/predictions.csv",
        "All of one device's windows",
        *(queries.DeviceQuery, export.windows_csv),
    ),
    CsvRoute(
        f"{API}/days.csv",
        "One device's labelled and expected hours, by local day and class",
        *(queries.DeviceQuery, export.days_csv),
    ),
    CsvRoute(
        f"{API}/study.csv",
        "A row for each device and day, with expected hours and the day measures",
        *(queries.StudyExportQuery, export.study_csv),
    ),
]
