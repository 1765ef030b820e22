"""Reads Avro schemas by id from a registry with Confluent's API, waiting while it is away."""

import asyncio
import json
import ssl
import time
from base64 import b64encode
from typing import Any
from urllib.parse import unquote, urlsplit

import aiohttp

from wristflow.errors import Reason, Refusal, WristflowError
from wristflow.ingest.outage import Outage
from wristflow.ingest.senders.radar import AvroSchema

_NO_SUCH_SCHEMA = 40403
_TIMEOUT = aiohttp.ClientTimeout(total=10)
_ASK_AGAIN_S = 60.0
_MOST_REFUSED_IDS = 10_000


class _Inconclusive(Exception):
    """Whatever came does not settle whether the schema exists."""


class SchemaRegistry:
    def __init__(self, url: str, tls: ssl.SSLContext | None = None) -> None:
        try:
            parts = urlsplit(url)
            is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_sound = False
        if not is_sound:
            raise WristflowError("--registry must be http://HOST:PORT or https://…, with any path")
        self._url = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}"
        self._headers = {}
        if parts.username:
            secret = unquote(f"{parts.username}:{parts.password or ''}").encode()
            self._headers["Authorization"] = f"Basic {b64encode(secret).decode()}"
        self._tls = tls
        self._schemas: dict[int, AvroSchema] = {}
        self._refused: dict[int, tuple[Refusal, float]] = {}
        self._outage = Outage("radar", "registry", f"the schema registry at {self._url}")
        self._outage.end()  # Nothing is asked of it until a record needs a schema.

    async def schema(self, number: int) -> AvroSchema:
        """Raises `Refusal` only if the registry surely has no such schema, or a useless one."""
        if known := self._schemas.get(number):
            return known
        refusal, until = self._refused.get(number, (None, 0.0))
        if refusal is None or time.monotonic() > until:
            try:
                self._schemas[number] = AvroSchema(await self._text_of(number))
                return self._schemas[number]
            except Refusal as found:
                if len(self._refused) >= _MOST_REFUSED_IDS:
                    self._refused.clear()
                refusal = found
                self._refused[number] = refusal, time.monotonic() + _ASK_AGAIN_S
        raise Refusal(refusal.reason, refusal.detail)

    async def _text_of(self, number: int) -> str:
        while True:
            try:
                text = await self._ask_for(number)
            except (aiohttp.ClientError, OSError, _Inconclusive) as error:
                self._outage.begin(error)
                await asyncio.sleep(1)
                continue
            self._outage.end()
            if text is None:
                raise Refusal(
                    Reason.BAD_AVRO,
                    f"the registry has no schema {number}; "
                    "check that --registry is the one that the record's writer used",
                )
            return text

    async def _ask_for(self, number: int) -> str | None:
        status, answer = await self._get(f"/schemas/ids/{number}")
        if status == 200 and isinstance(answer, dict) and isinstance(answer.get("schema"), str):
            return str(answer["schema"])
        if status == 404 and await self._is_whole(answer):
            return None
        advice = {401: "the user and password", 403: "this user's rights"}.get(status, "the path")
        raise _Inconclusive(
            f"it answers {status} with no schema {number}; check {advice} in --registry"
        )

    async def _is_whole(self, not_found: Any) -> bool:
        """A wrong path, or a registry that came back empty, would make every record unreadable."""
        if self._schemas:
            return (await self._get(f"/schemas/ids/{next(iter(self._schemas))}"))[0] == 200
        status, subjects = await self._get("/subjects")
        if status == 200 and isinstance(subjects, list):
            return bool(subjects)
        return isinstance(not_found, dict) and not_found.get("error_code") == _NO_SUCH_SCHEMA

    async def _get(self, path: str) -> tuple[int, Any]:
        async with (
            aiohttp.ClientSession(timeout=_TIMEOUT, headers=self._headers) as session,
            session.get(self._url + path, ssl=self._tls or True) as response,
        ):
            try:
                return response.status, json.loads(await response.read())
            except ValueError:
                return response.status, None
