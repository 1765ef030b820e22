"""`wristflow ingest`: samples over HTTP. A 200 is given only once Kafka has them."""

import asyncio
import logging
import ssl
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import msgspec
from aiohttp import web
from aiohttp.http import HttpProcessingError
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from wristflow.errors import Reason, Refusal, WristflowError
from wristflow.ingest import limits, metrics
from wristflow.ingest.admission import Admission, TurnedAway
from wristflow.ingest.link import KafkaAway, KafkaLink
from wristflow.ingest.openapi import openapi_document
from wristflow.ingest.pushes import Pushes
from wristflow.ingest.refusals import Refusals
from wristflow.ingest.senders import bodies, native
from wristflow.ingest.senders.translation import Refused, Translation
from wristflow.ingest.tokens import Enrolment
from wristflow.messages.fields import check_timezone, quoted
from wristflow.runtime.http import is_loopback, listening

log = logging.getLogger(__name__)

SHOWN_TO_WEARER = 499
"""Sensor Logger shows the text of this status, once in a recording."""

_IN_A_THREAD_FROM_BYTES = 256 * 1024
_IDLE_CONNECTION_S = 620
"""Phones vanish without closing. Load balancers close theirs sooner, within 600 s."""

Translate = Callable[[bytes], Translation]


@dataclass(frozen=True, slots=True)
class IngestSettings:
    """The flags of `wristflow ingest`, which also explain them."""

    host: str = "127.0.0.1"
    port: int = limits.DEFAULT_PORT
    require_token: bool = False
    requests_per_s: float = limits.DEFAULT_REQUESTS_PER_S
    timezone: str | None = None
    https_cert: Path | None = None
    https_key: Path | None = None


class Ingest:
    def __init__(self, link: KafkaLink, settings: IngestSettings) -> None:
        self._link = link
        self._settings = settings
        self._tls = _tls_context(settings.https_cert, settings.https_key)
        needs_token = settings.require_token or not is_loopback(settings.host)
        self._admission = Admission(needs_token, settings.requests_per_s)
        self._refusals = Refusals(link.via)
        self._pushes = Pushes()
        self._held_bytes = 0
        self._unpacking, self._translating = asyncio.Semaphore(2), asyncio.Lock()
        self._received = metrics.RECEIVED.labels(link.via)
        statuses = (200, 400, 401, 403, 408, 413, 415, 429, SHOWN_TO_WEARER, 503)
        self._answered = {status: metrics.REQUESTS.labels(status) for status in statuses}

    def readiness(self) -> str | None:
        return self._link.outage.problem

    async def run(self) -> None:
        host, port = self._settings.host, self._settings.port
        if not self._tls and not is_loopback(host):
            log.warning(
                "tokens and samples travel unencrypted; pass --https-cert, or put a TLS proxy in "
                "front, unless you trust the network"
            )
        native.warm_up()
        # We unpack by ourselves, since only then is there a limit.
        options = {"auto_decompress": False, "keepalive_timeout": _IDLE_CONNECTION_S}
        async with listening(self._app(), host, port, self._tls, **options) as address:
            print(f"Ingest: {address}", flush=True)
            await asyncio.Event().wait()

    def _app(self) -> web.Application:
        app = web.Application()
        for slash in ("", "/"):
            app.router.add_post(f"/v1/samples{slash}", partial(self._post, False))
            app.router.add_post(f"/v1/sensor-logger{slash}", partial(self._post, True))
        app.router.add_get("/healthz", partial(_check, lambda: None))
        app.router.add_get("/readyz", partial(_check, self.readiness))
        app.router.add_get("/openapi.json", _openapi)
        app.router.add_get("/metrics", self._metrics)
        app.router.add_route("*", "/{rest:.*}", _lost)
        return app

    async def _post(self, is_push: bool, request: web.Request) -> web.Response:
        self._received.inc()
        try:
            translation = await self._take(request, is_push)
            response = _answer(translation, is_push)
        except TurnedAway as error:
            response = _turned_away(error)
        self._answered[response.status].inc()
        return response

    async def _take(self, request: web.Request, is_push: bool) -> Translation:
        key = self._admission.key_offered(request)
        enrolment = self._admitted(key)
        if enrolment:
            self._admission.charge(enrolment)
        translate = self._translator(request, is_push, enrolment)
        parts: list[bytes] = []
        try:
            try:
                await self._read(request, parts)
                translation = await self._translated(parts, translate)
            except Refusal as refusal:
                device_id = enrolment.device_id if enrolment else None
                translation = Translation(refused=[Refused(None, device_id, refusal)])
            self._admitted(key)  # Again, since a body can take a minute to come.
            letters = self._refusals.of_body(translation.refused)
            await self._link.publish(translation.accepted, letters, enrolment)
        except KafkaAway:
            raise _unavailable("Kafka has not confirmed the data") from None
        finally:
            self._held_bytes -= sum(map(len, parts))
        return translation

    def _admitted(self, key: bytes | None) -> Enrolment | None:
        if self._link.outage.problem:
            raise _unavailable("Kafka is away")
        return self._admission.enrolment_of(key, self._link.tokens) if key else None

    def _translator(
        self, request: web.Request, is_push: bool, enrolment: Enrolment | None
    ) -> Translate:
        device_id, timezone = (
            (enrolment.device_id, enrolment.timezone) if enrolment else (None,) * 2
        )
        if named := request.query.get("timezone"):
            try:
                timezone = check_timezone(named)
            except Refusal as refusal:
                raise TurnedAway(400, "bad_query", refusal.detail) from None

        def timezone_of(device_id: str) -> str | None:
            return timezone or self._link.tokens.timezone_of(device_id) or self._settings.timezone

        if not is_push:
            return lambda body: native.translate(body, time.time(), device_id, timezone_of)
        sensor = request.query.get("sensor", "watch").strip().lower()
        if sensor not in ("watch", "phone"):
            raise TurnedAway(400, "bad_query", f"sensor is {quoted(sensor)}; use watch or phone")
        return lambda body: self._pushes.translate(
            body, "phone" if sensor == "phone" else "watch", time.time(), timezone_of, device_id
        )

    async def _read(self, request: web.Request, parts: list[bytes]) -> None:
        """Into `parts`, which count as held until the caller lets them go."""
        encoding = request.headers.get("Content-Encoding", "identity").lower()
        if encoding not in ("identity", "gzip", "x-gzip"):
            raise TurnedAway(
                415, "bad_encoding", f"Content-Encoding is {quoted(encoding)}; use gzip, or none"
            )
        if (request.content_length or 0) > limits.MAX_BODY_BYTES:
            raise bodies.body_too_large()
        size = 0
        try:
            async with asyncio.timeout(limits.BODY_TIMEOUT_S):
                while part := await request.content.readany():
                    self._hold(parts, part)
                    if (size := size + len(part)) > limits.MAX_BODY_BYTES:
                        raise bodies.body_too_large()
        except (OSError, HttpProcessingError, web.RequestPayloadError):
            raise TurnedAway(
                408,
                "incomplete_body",
                f"the body broke off, or took over {limits.BODY_TIMEOUT_S:g} s; send it again",
            ) from None

    async def _translated(self, parts: list[bytes], translate: Translate) -> Translation:
        """Large bodies go to a thread, one at a time, so that small ones are not held up."""
        body = b"".join(parts)
        if len(body) <= _IN_A_THREAD_FROM_BYTES and not bodies.is_gzipped(body):
            return translate(bodies.unpacked(body))
        async with self._unpacking:
            body = await asyncio.to_thread(bodies.unpacked, body)
            self._hold(parts, body)
        if len(body) <= _IN_A_THREAD_FROM_BYTES:
            return translate(body)
        async with self._translating:
            return await asyncio.to_thread(translate, body)

    def _hold(self, parts: list[bytes], part: bytes) -> None:
        parts.append(part)
        self._held_bytes += len(part)
        if self._held_bytes > limits.MAX_HELD_BYTES:
            raise _unavailable("too much data is waiting")

    async def _metrics(self, request: web.Request) -> web.Response:
        try:
            self._admission.check_is_local(request)
        except TurnedAway:
            return _turned_away(
                TurnedAway(403, "not_local", "metrics are not public; ask on --metrics-port")
            )
        headers = {"Content-Type": CONTENT_TYPE_PLAIN_0_0_4}
        return web.Response(body=generate_latest(metrics.REGISTRY), headers=headers)


def _answer(translation: Translation, is_push: bool) -> web.Response:
    accepted, refused = len(translation.accepted), translation.refused
    if not refused:
        return _json(200, {"accepted": accepted, "refused": []})
    reasons = {each.refusal.reason for each in refused}
    if is_push and not accepted and reasons <= {Reason.NO_ACCELERATION, Reason.BAD_TIME}:
        return web.Response(
            status=SHOWN_TO_WEARER, reason="Refused", text=refused[0].refusal.detail
        )
    if reasons == {Reason.TOO_LARGE}:
        status = 413
    else:
        status = 403 if reasons == {Reason.NOT_ALLOWED} else 400
    listed = [
        {"index": index, "reason": refusal.reason.value, "detail": refusal.detail}
        for index, _, refusal in refused
    ]
    first = {"reason": listed[0]["reason"], "detail": listed[0]["detail"]}
    return _json(status, first | {"accepted": accepted, "refused": listed})


def _json(status: int, content: object, headers: dict[str, str] | None = None) -> web.Response:
    body = msgspec.json.encode(content)
    return web.Response(status=status, body=body, headers=headers, content_type="application/json")


def _turned_away(error: TurnedAway) -> web.Response:
    return _json(error.status, {"reason": error.code, "detail": error.detail}, error.headers)


def _unavailable(cause: str) -> TurnedAway:
    detail = f"{cause}; send it all again later, as repeats are dropped"
    return TurnedAway(503, "unavailable", detail, limits.RETRY_AFTER_S)


async def _check(problem_of: Callable[[], str | None], _: web.Request) -> web.Response:
    problem = problem_of()
    return web.Response(status=503 if problem else 200, text=f"{problem or 'ok'}\n")


async def _openapi(_: web.Request) -> web.Response:
    return _json(200, openapi_document())


async def _lost(request: web.Request) -> web.Response:
    detail = "POST to /v1/samples or /v1/sensor-logger; /openapi.json describes both"
    if request.path.rstrip("/") not in ("/v1/samples", "/v1/sensor-logger"):
        return _turned_away(TurnedAway(404, "not_found", detail))
    return _json(405, {"reason": "wrong_method", "detail": detail}, {"Allow": "POST"})


def _tls_context(certificate: Path | None, key: Path | None) -> ssl.SSLContext | None:
    if not certificate:
        if key:
            raise WristflowError("--https-key needs its certificate; pass --https-cert")
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        raise WristflowError(
            f"{certificate}: cannot load the certificate with its key ({error.strerror}); "
            "--https-cert and --https-key take PEM files, the key unencrypted"
        ) from None
    return context
