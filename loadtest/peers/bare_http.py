"""The limit for ingest: aiohttp reads each request, and nothing is done with it."""

import sys

from aiohttp import web

from loadtest.peers.harness import Tally


async def _answer(request: web.Request) -> web.Response:
    await request.read()
    return web.Response(text="ok")


async def _say_ready(_: web.Application) -> None:
    Tally()


if __name__ == "__main__":
    app = web.Application()
    app.router.add_post("/v1/samples", _answer)
    app.on_startup.append(_say_ready)
    web.run_app(app, host="127.0.0.1", port=int(sys.argv[-1]), access_log=None)
