"""What a record of the samples topic holds, whichever form it came in."""

from dataclasses import dataclass
from typing import Literal

from wristflow.signal.chunks import Chunk

Control = Literal["close", "forget"]


@dataclass(slots=True)
class Record:
    device_id: str
    body: Chunk | Control
    timezone: str | None = None
