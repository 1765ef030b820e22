"""An entry of a wearer's diary."""

from typing import Annotated, Self

from pydantic import AfterValidator, AwareDatetime, Field, model_validator

from wristflow.messages.fields import check_device_id
from wristflow.messages.results import Message


class DiaryEntry(Message):
    """What a wearer did in [start, end). A later entry wins where two overlap."""

    device_id: Annotated[str, AfterValidator(check_device_id)]
    start: AwareDatetime
    end: AwareDatetime
    label: str | None = Field(min_length=1, max_length=100, description="null clears the span.")

    @model_validator(mode="after")
    def _ends_after_its_start(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end is not after start; send the earlier time as start")
        return self
