"""What every aiohttp service does alike: listening, telling loopback, and stopping on a signal."""

import asyncio
import errno
import ipaddress
import logging
import os
import re
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager
from ssl import SSLContext
from typing import Any

from aiohttp import web
from aiohttp.http import HttpProcessingError

from wristflow.errors import WristflowError
from wristflow.runtime.tasks import on_stop_signals

_HOST_HEADER = re.compile(r"(?:\[(?P<v6>[0-9a-fA-F:]+)\]|(?P<name>[^:]+))(?::\d{1,5})?")


def is_loopback(host: str) -> bool:
    """By its spelling alone: what a name resolves to is up to whoever owns the name."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def names_loopback(host_header: str) -> bool:
    """The guard against a web page that points its own name at this machine."""
    found = _HOST_HEADER.fullmatch(host_header)
    return found is not None and is_loopback(found["v6"] or found["name"])


def run_until_signalled(serving: Coroutine[None, None, None]) -> None:
    """Run until SIGINT or SIGTERM, which cancel it: an interrupt could strike inside any task."""

    async def until_signalled() -> None:
        task = asyncio.ensure_future(serving)
        signalled = asyncio.Event()

        def stop() -> None:
            signalled.set()
            task.cancel()

        on_stop_signals(stop)
        try:
            await task
        except asyncio.CancelledError:
            if not signalled.is_set():  # A library's stray one must not look like success.
                raise

    asyncio.run(until_signalled())


@asynccontextmanager
async def listening(
    app: web.Application, host: str, port: int, tls: SSLContext | None = None, **options: Any
) -> AsyncIterator[str]:
    """Serve the app, and give its address with a closing slash. `options` go to its runner."""
    logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
    # No access log: addresses hold device ids.
    runner = web.AppRunner(app, **{"access_log": None, "shutdown_timeout": 2, **options})
    await runner.setup()
    try:
        await _start(web.TCPSite(runner, host, port, ssl_context=tls), host, port)
        shown = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        shown = f"[{shown}]" if ":" in shown else shown
        yield f"{'https' if tls else 'http'}://{shown}:{runner.addresses[0][1]}/"
    finally:
        await runner.cleanup()


def _is_our_fault(entry: logging.LogRecord) -> bool:
    """A request that is not HTTP gets its 400 and no traceback, which would quote its headers."""
    return not (entry.exc_info and isinstance(entry.exc_info[1], HttpProcessingError))


async def _start(site: web.TCPSite, host: str, port: int) -> None:
    try:
        await site.start()
    except (OSError, UnicodeError) as error:
        number = getattr(error, "errno", None) or 0
        if number in (errno.EADDRINUSE, errno.EACCES):
            cause = os.strerror(number).lower()
            raise WristflowError(
                f"cannot listen on port {port} ({cause}); pass another --port, or 0 for a free one"
            ) from None
        raise WristflowError(
            f"cannot listen on {host!r}; pass one of this machine's addresses as --host"
        ) from None
