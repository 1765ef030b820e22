"""What the JSON API can be asked: the query string of each route."""

from datetime import date
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from wristflow.dashboard.api.responses import DeviceStatus
from wristflow.dashboard.limits import MAX_DAYS, MAX_PAGE
from wristflow.messages.limits import MAX_ID_BYTES
from wristflow.results.decoding import MAX_NAME_CHARS

DeviceId = Annotated[str, Field(min_length=1, max_length=MAX_ID_BYTES)]
UnixTime = Annotated[int, Field(ge=0, le=2**33)]


class ApiQuery(BaseModel):
    # A misspelt filter would otherwise answer for the whole fleet.
    model_config = ConfigDict(frozen=True, extra="forbid")


class PageQuery(ApiQuery):
    search: str = Field(default="", max_length=MAX_ID_BYTES, description="Part of an id.")
    order: Literal["asc", "desc"] = "asc"
    offset: int = Field(default=0, ge=0, le=2**31)
    limit: int = Field(default=50, ge=1, le=MAX_PAGE)


class FleetQuery(PageQuery):
    status: DeviceStatus | None = None
    label: str | None = Field(
        default=None, max_length=MAX_NAME_CHARS, description="Only devices with this label now."
    )
    sort: Literal["device_id", "status", "probability", "last_data"] = "device_id"


class DateRangeQuery(ApiQuery):
    until: date | None = Field(
        default=None,
        ge=date(1999, 1, 1),
        le=date(2999, 1, 1),
        description="The last local day wanted; by default the newest with data.",
    )
    days: int = Field(default=14, ge=1, le=MAX_DAYS)


class StudyQuery(PageQuery, DateRangeQuery):
    sort: Literal["device_id", "valid_days"] = "device_id"


class StudyExportQuery(ApiQuery):
    device_id: DeviceId | None = Field(default=None, description="By default, every device.")


class AttentionQuery(ApiQuery):
    code: str | None = Field(default=None, max_length=MAX_NAME_CHARS, description="One group only.")
    offset: int = Field(default=0, ge=0, le=2**31, description="Within each group.")
    limit: int = Field(default=10, ge=1, le=MAX_PAGE)


class AccuracyQuery(ApiQuery):
    model: str | None = Field(
        default=None, max_length=MAX_NAME_CHARS, description="As name@hash; by default the newest."
    )


class DeviceQuery(ApiQuery):
    device_id: DeviceId


class DaysQuery(DeviceQuery, DateRangeQuery):
    pass


class HistoryQuery(DeviceQuery):
    since: UnixTime = Field(default=0, description="The earliest start wanted, in Unix seconds.")
    limit: int = Field(default=MAX_PAGE, ge=1, le=MAX_PAGE)


class WindowQuery(DeviceQuery):
    start: UnixTime = Field(description="The window's start, in Unix seconds.")


class DeadLetterQuery(ApiQuery):
    device_id: DeviceId | None = None
    examples: int = Field(default=5, ge=0, le=50, description="How many to list of each reason.")


class StreamQuery(ApiQuery):
    events: Literal["all", "changed"] = Field(
        default="all", description="`changed` sends no data, only a hint to ask again."
    )
