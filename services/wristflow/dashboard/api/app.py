"""The HTTP side: the page, the API, the event stream and the health checks."""

import asyncio
import re
from codecs import BOM_UTF8
from collections.abc import AsyncIterator
from functools import partial
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from pydantic import ValidationError

from wristflow.dashboard import limits
from wristflow.dashboard.api import openapi
from wristflow.dashboard.api.access import HEADERS, DashboardAccess, is_from_our_page
from wristflow.dashboard.api.diary import write_entry
from wristflow.dashboard.api.events import CHANGED, RESET, EventListener
from wristflow.dashboard.api.queries import StreamQuery
from wristflow.dashboard.api.routes import (
    CSV_ROUTES,
    DIARY_PATH,
    EVENTS_PATH,
    JSON_ROUTES,
    CsvRoute,
    JsonRoute,
)
from wristflow.dashboard.api.windows import NotFound
from wristflow.dashboard.service import DashboardService, NotReady
from wristflow.dashboard.store.database import DatabaseError
from wristflow.errors import WristflowError

_STATIC = Path(__file__).parents[1] / "static"
# Not from `mimetypes`: on Windows that follows the registry, which can call a script plain text.
_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}

_CHALLENGE = {"WWW-Authenticate": "Bearer"}

_HEARTBEAT_S = 15.0
_HINT_EVERY_S = 1.0
_READY_WITHIN_S = 10.0


def make_app(service: DashboardService, access: DashboardAccess) -> web.Application:
    app = web.Application(middlewares=[_guard(access), _explain_problems], client_max_size=4096)
    app.on_response_prepare.append(_add_headers)
    app.router.add_get("/", partial(_page, access))
    app.router.add_post("/sign-in", partial(_sign_in, access))
    app.router.add_get("/healthz", partial(_healthy, service))
    app.router.add_get("/readyz", partial(_ready, service))
    app.router.add_get("/openapi.json", _describe_api)
    app.router.add_get(EVENTS_PATH, partial(_events, service), allow_head=False)
    app.router.add_post(DIARY_PATH, partial(_write_diary, service))
    for route in JSON_ROUTES:
        app.router.add_get(route.path, partial(_answer, service, route))
    for export in CSV_ROUTES:
        app.router.add_get(export.path, partial(_download, service, export), allow_head=False)
    for file in _STATIC.iterdir():
        if file.suffix in _TYPES:
            app.router.add_get(f"/static/{file.name}", partial(_asset, file))
    return app


def _problem(status: int, error: str, headers: dict[str, str] | None = None) -> web.Response:
    return web.json_response({"error": error}, status=status, headers=headers)


def _guard(access: DashboardAccess) -> Middleware:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        if not access.allows_host(request):
            return _problem(
                403, "without a token this answers only to localhost; start it with --token"
            )
        # The page's own files hold no data, and are needed to sign in.
        is_open = request.path in ("/", "/sign-in", "/healthz", "/readyz")
        if not (is_open or request.path.startswith("/static/") or access.admits(request)):
            return _problem(401, "send the token as Authorization: Bearer TOKEN", _CHALLENGE)
        return await handler(request)

    return guard


@web.middleware
async def _explain_problems(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except ValidationError as error:
        first = error.errors()[0]
        return _problem(400, f"{first['loc'][0]}: {first['msg']}; see /openapi.json")
    except NotFound as error:
        return _problem(404, str(error))
    except NotReady as error:
        return _problem(503, str(error), {"Retry-After": "2"})
    except DatabaseError:
        return _problem(503, "the database does not answer; see the log", {"Retry-After": "2"})
    except WristflowError as error:
        return _problem(400, str(error))
    except web.HTTPRequestEntityTooLarge:
        return _problem(413, "the request is too large; send one diary entry at a time")
    except web.HTTPNotFound:
        return _problem(404, "there is no such route; see /openapi.json")


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS | {"Server": "wristflow"})


async def _page(access: DashboardAccess, request: web.Request) -> web.Response:
    """Without the token it is the same empty page, which then asks for it."""
    admitted = access.admits(request)
    return web.Response(
        text=(_STATIC / "index.html").read_text(encoding="utf-8"),
        content_type="text/html",
        status=200 if admitted else 401,
        headers=None if admitted else _CHALLENGE,
    )


async def _asset(file: Path, _: web.Request) -> web.Response:
    return web.Response(text=file.read_text(encoding="utf-8"), content_type=_TYPES[file.suffix])


async def _sign_in(access: DashboardAccess, request: web.Request) -> web.Response:
    """The token is the body, so that it is in no address bar, history or proxy log."""
    if not access.is_token((await request.read()).decode(errors="replace").strip()):
        return _problem(401, "that is not this dashboard's token", _CHALLENGE)
    response = web.Response(status=204)
    access.sign_in(request, response)
    return response


async def _healthy(service: DashboardService, _: web.Request) -> web.Response:
    """Alive as long as the store answers: a restart would not bring back a lost broker."""
    try:
        await asyncio.wait_for(service.run(lambda _: None), limits.STUCK_STORE_S)
    except TimeoutError:
        return web.Response(status=503, text="stuck\n")
    return web.Response(text="ok\n")


async def _ready(service: DashboardService, _: web.Request) -> web.Response:
    try:
        await asyncio.wait_for(service.run(lambda _: None), _READY_WITHIN_S)
    except TimeoutError:
        return web.Response(status=503, text="busy\n")
    return web.Response(status=200 if service.state == "live" else 503, text=f"{service.state}\n")


async def _write_diary(service: DashboardService, request: web.Request) -> web.Response:
    if not is_from_our_page(request):
        return _problem(403, "another site may not write diaries; use the dashboard's own page")
    # No form can send this type, and no other site's script may without asking us first.
    if request.content_type != "application/json":
        return _problem(415, "send the entry as Content-Type: application/json")
    return await write_entry(service, request)


async def _describe_api(_: web.Request) -> web.Response:
    return web.json_response(openapi.document())


async def _answer(
    service: DashboardService, route: JsonRoute, request: web.Request
) -> web.Response:
    answer = await route.respond(service, route.query.model_validate(dict(request.query)))
    return web.Response(text=answer.model_dump_json(), content_type="application/json")


async def _download(
    service: DashboardService, route: CsvRoute, request: web.Request
) -> web.StreamResponse:
    query = route.query.model_validate(dict(request.query))
    chunks = route.export(service, query)
    first = await anext(chunks)  # An unknown device is refused before any header is sent.
    owner = request.query.get("device_id", "wristflow")
    stem = re.sub(r"[^A-Za-z0-9_-]+", "_", owner)[:64].strip("_-") or "device"
    headers = {
        "Content-Type": "text/csv; charset=utf-8",
        "Content-Disposition": f'attachment; filename="{stem}-{route.path.rpartition("/")[2]}"',
    }
    # A spreadsheet reads UTF-8 only after this mark, which plain tools trip over: add it if needed.
    mark = b"" if first.isascii() or first.startswith(BOM_UTF8) else BOM_UTF8
    return await _stream(request, headers, mark + first, chunks)


async def _events(service: DashboardService, request: web.Request) -> web.StreamResponse:
    query = StreamQuery.model_validate(dict(request.query))
    if len(service.hub.listeners) >= limits.MAX_STREAMS:
        raise NotReady(f"all {limits.MAX_STREAMS} streams are taken; close one, or poll instead")
    headers = {"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}
    with service.hub.listen(wants_data=query.events == "all") as listener:
        first = b"retry: 2000\n" + (RESET if listener.wants_data else CHANGED)
        return await _stream(request, headers, first, _frames(listener))


async def _frames(listener: EventListener) -> AsyncIterator[bytes]:
    while not listener.closed:
        yield await listener.take(_HEARTBEAT_S) or b": still here\n\n"
        if not listener.wants_data:
            await asyncio.sleep(_HINT_EVERY_S)


async def _stream(
    request: web.Request, headers: dict[str, str], chunk: bytes | None, rest: AsyncIterator[bytes]
) -> web.StreamResponse:
    response = web.StreamResponse(headers=headers)
    try:
        await response.prepare(request)
        while chunk is not None:
            await asyncio.wait_for(response.write(chunk), limits.STALLED_CLIENT_S)
            chunk = await anext(rest, None)
    except (TimeoutError, ConnectionError, NotFound, NotReady, DatabaseError):
        # Cut the line rather than end it, so that half a file is not taken for a whole one.
        if request.transport is not None:
            request.transport.abort()
    return response
