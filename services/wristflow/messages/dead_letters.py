"""A refused record, whole, with the reason."""

from base64 import b64decode, b64encode

from pydantic import Field

from wristflow.errors import Refusal
from wristflow.messages.limits import MAX_DETAIL_CHARS
from wristflow.messages.results import Message


class DeadLetter(Message):
    """A record that a worker refused, kept so that it can be sent again."""

    reason: str = Field(description="A short fixed code.")
    detail: str = Field(description="What is wrong, and what to send instead.")
    topic: str
    partition: int
    offset: int
    key_base64: str | None
    value_base64: str | None

    @classmethod
    def of(
        cls,
        refusal: Refusal,
        topic: str,
        partition: int,
        offset: int,
        key: bytes | None,
        value: bytes | None,
    ) -> "DeadLetter":
        return cls(
            reason=refusal.reason.value,
            detail=refusal.detail[:MAX_DETAIL_CHARS].encode(errors="replace").decode(),
            topic=topic,
            partition=partition,
            offset=offset,
            key_base64=None if key is None else b64encode(key).decode(),
            value_base64=None if value is None else b64encode(value).decode(),
        )

    @property
    def key(self) -> bytes | None:
        return None if self.key_base64 is None else b64decode(self.key_base64)

    @property
    def value(self) -> bytes | None:
        return None if self.value_base64 is None else b64decode(self.value_base64)
