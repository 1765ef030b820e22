"""Tokens, and what the tokens topic says of them. Only a token's hash is ever stored.

The topic has three kinds of record: an enrolment, keyed by the hash; a tombstone under that key,
which revokes it; and the marker of a forgotten device, which revokes all enrolled before it.
"""

import hashlib
import secrets
from base64 import b32encode
from contextlib import suppress
from typing import Literal, NamedTuple

import msgspec

from wristflow.errors import Refusal
from wristflow.messages.fields import check_device_id, check_timezone
from wristflow.runtime.batches import Headers
from wristflow.runtime.headers import ARRIVED, number_in

_KEY_PREFIX = b"token:"


class Enrolment(NamedTuple):
    key: bytes
    device_id: str
    timezone: str | None
    enrolled_ms: int


class _Stored(msgspec.Struct):
    schema_version: Literal[1] = 1
    type: Literal["enrolled", "forgotten"] = "enrolled"
    device_id: str = ""
    timezone: str | None = None


def new_token() -> str:
    """160 random bits, in letters of one case, since someone may have to type it on a phone."""
    return "wf" + b32encode(secrets.token_bytes(20)).decode().lower()


def key_of(token: str) -> bytes:
    """A token is random, so a plain hash is as hard to undo as a slow, salted one."""
    return _KEY_PREFIX + hashlib.sha256(token.encode(errors="replace")).hexdigest().encode()


def encode_enrolment(device_id: str, timezone: str | None) -> bytes:
    return msgspec.json.encode(_Stored(device_id=device_id, timezone=timezone))


class Tokens:
    """Times decide what a marker revokes, so partitions may be read in any order."""

    def __init__(self) -> None:
        self._by_key: dict[bytes, Enrolment] = {}
        self._by_device: dict[str, dict[bytes, Enrolment]] = {}
        self._forgotten_ms: dict[str, int] = {}

    def apply(
        self, key: bytes | None, value: bytes | None, time_ms: int, headers: Headers = ()
    ) -> str | None:
        """Take a record of the topic. Gives the device, if it is a marker."""
        if key and (old := self._by_key.pop(key, None)):
            del self._by_device[old.device_id][key]
        # A record that cannot be read admits nobody.
        with suppress(msgspec.MsgspecError, UnicodeError, RecursionError, Refusal):
            stored = msgspec.json.decode(value or b"", type=_Stored)
            device_id = check_device_id(stored.device_id)
            if stored.type == "forgotten":
                asked_ms = number_in(headers, ARRIVED) or time_ms
                self._forgotten_ms[device_id] = max(asked_ms, self.forgotten_ms(device_id))
                return device_id
            if key and key.startswith(_KEY_PREFIX):
                zone = stored.timezone and check_timezone(stored.timezone)
                self._by_key[key] = Enrolment(key, device_id, zone, time_ms)
                self._by_device.setdefault(device_id, {})[key] = self._by_key[key]
        return None

    def find(self, key: bytes) -> Enrolment | None:
        enrolment = self._by_key.get(key)
        return enrolment if enrolment and self.is_valid(enrolment) else None

    def is_valid(self, enrolment: Enrolment) -> bool:
        return enrolment.enrolled_ms > self.forgotten_ms(enrolment.device_id)

    def valid(self, device_id: str | None = None) -> list[Enrolment]:
        """Of one device or of all, by device and then oldest first."""
        chosen = self._by_key if device_id is None else self._by_device.get(device_id, {})
        return sorted(
            filter(self.is_valid, chosen.values()), key=lambda e: (e.device_id, e.enrolled_ms)
        )

    def revoked(self) -> list[Enrolment]:
        """By a marker. The topic holds them until each gets its tombstone."""
        return [each for each in self._by_key.values() if not self.is_valid(each)]

    def timezone_of(self, device_id: str) -> str | None:
        """That of its latest enrolment, for senders that bring no token."""
        enrolments = self.valid(device_id)
        return enrolments[-1].timezone if enrolments else None

    def forgotten_ms(self, device_id: str) -> int:
        """When the device was last asked to be forgotten; 0 if never."""
        return self._forgotten_ms.get(device_id, 0)
