"""What a check found."""

from typing import Literal, NamedTuple

Status = Literal["ok", "note", "warning", "failure"]


class Finding(NamedTuple):
    status: Status
    text: str
    """Unless all is well, it ends in what to do."""
