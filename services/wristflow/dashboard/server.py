"""Runs the feed and the web server together."""

import asyncio
import errno
import logging
import os
import signal
import sqlite3
from collections.abc import Callable, Coroutine

from aiohttp import web
from aiohttp.http import HttpProcessingError

from wristflow.dashboard.access import Access
from wristflow.dashboard.app import make_app
from wristflow.dashboard.feed import Feed
from wristflow.dashboard.service import Service
from wristflow.errors import WristflowError


def run(serving: Coroutine[None, None, None]) -> None:
    """Run until SIGINT or SIGTERM, which cancel it: an interrupt could strike inside any task."""

    async def until_signalled() -> None:
        task = asyncio.ensure_future(serving)
        signalled = asyncio.Event()

        def stop() -> None:
            signalled.set()
            task.cancel()

        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) != signal.SIG_IGN:
                asyncio.get_running_loop().add_signal_handler(number, stop)
        try:
            await task
        except asyncio.CancelledError:
            if not signalled.is_set():  # A library's stray one must not look like success.
                raise

    asyncio.run(until_signalled())


async def serve(
    feed: Feed,
    service: Service,
    access: Access,
    port: int,
    on_listening: Callable[[str], None],
) -> None:
    """Serve until cancelled. `on_listening` gets the page's address."""
    logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
    # No access log: addresses hold device ids.
    runner = web.AppRunner(
        make_app(service, access), access_log=None, handler_cancellation=True, shutdown_timeout=2
    )
    await runner.setup()
    try:
        on_listening(await _listen(runner, access.host, port))
        await feed.run()
    except sqlite3.OperationalError as error:
        raise WristflowError(
            f"the dashboard cannot write its temporary file ({error}); point TMPDIR at a "
            "writable folder with room, or lower --max-windows"
        ) from error
    finally:
        service.hub.close()
        await runner.cleanup()


def _is_our_fault(entry: logging.LogRecord) -> bool:
    """A request that is not HTTP, as from typing https://, gets its 400 and no traceback."""
    return not (entry.exc_info and isinstance(entry.exc_info[1], HttpProcessingError))


async def _listen(runner: web.AppRunner, host: str, port: int) -> str:
    try:
        await web.TCPSite(runner, host, port).start()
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
    shown = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://{f'[{shown}]' if ':' in shown else shown}:{runner.addresses[0][1]}/"
