"""Runs the feed and the web server together."""

from collections.abc import Callable

from wristflow.dashboard.api.access import DashboardAccess
from wristflow.dashboard.api.app import make_app
from wristflow.dashboard.feed import ResultFeed
from wristflow.dashboard.service import DashboardService
from wristflow.runtime.http import listening
from wristflow.runtime.memory import keep_memory_level


async def serve(
    service: DashboardService,
    access: DashboardAccess,
    port: int,
    replay_days: int | None,
    on_listening: Callable[[str], None],
) -> None:
    """Serve until cancelled. `on_listening` gets the page's address."""
    app = make_app(service, access)
    keep_memory_level()
    async with listening(app, access.host, port, handler_cancellation=True) as address:
        try:
            on_listening(address)
            await ResultFeed(service, replay_days).run()
        finally:
            service.hub.close()
