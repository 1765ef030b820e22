"""The API's routes, as one table from which both the server and the OpenAPI document are made."""

from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from wristflow.dashboard import answers, export, questions
from wristflow.dashboard.service import Service

API = "/api/v1"
EVENTS_PATH = f"{API}/events"


@dataclass(frozen=True)
class JsonRoute:
    path: str
    summary: str
    question: type[questions.Question]
    answer: type[BaseModel]
    ask: Callable[[Service, Any], Awaitable[BaseModel]]


@dataclass(frozen=True)
class CsvRoute:
    path: str
    summary: str
    export: Callable[[Service, questions.DeviceQuestion], AsyncIterator[bytes]]


JSON_ROUTES = [
    JsonRoute(
        f"{API}/status",
        "The dashboard's own state, and the model that it follows",
        questions.Question,
        answers.Status,
        lambda service, _: service.status(),
    ),
    JsonRoute(
        f"{API}/devices",
        "The fleet now: counts, and a page of devices",
        questions.FleetQuestion,
        answers.Fleet,
        Service.fleet,
    ),
    JsonRoute(
        f"{API}/days",
        "One device's days in its own time zone, with hours by label",
        questions.DaysQuestion,
        answers.DeviceDays,
        Service.days,
    ),
    JsonRoute(
        f"{API}/predictions",
        "One device's winning result for each window",
        questions.HistoryQuestion,
        answers.History,
        Service.history,
    ),
    JsonRoute(
        f"{API}/window",
        "One window's states and transitions, beside each class's typical ones",
        questions.WindowQuestion,
        answers.Explanation,
        Service.window,
    ),
    JsonRoute(
        f"{API}/dead-letters",
        "Dead letters by reason, each with its remedy",
        questions.DeadLetterQuestion,
        answers.DeadLetters,
        Service.dead_letters,
    ),
]

CSV_ROUTES = [
    CsvRoute(f"{API}/predictions.csv", "All of one device's windows", export.windows_csv),
    CsvRoute(f"{API}/days.csv", "One device's hours by local day and label", export.days_csv),
]
