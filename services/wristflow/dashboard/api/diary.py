"""Writes a diary entry to Kafka, whence the feed brings it back like any other."""

import asyncio

from aiohttp import web

from wristflow.cluster.producer import Delivery
from wristflow.cluster.settings import Cluster
from wristflow.dashboard.service import DashboardService, NotReady
from wristflow.errors import Reason, Refusal, WristflowError
from wristflow.messages.diaries import DiaryEntry, decode_diary

_TIMEOUT_S = 10


async def write_entry(service: DashboardService, request: web.Request) -> web.Response:
    entry = decode_diary(None, await request.read())
    if not isinstance(entry, DiaryEntry):
        raise Refusal(Reason.INVALID_MESSAGE, "this is no diary entry; use `wristflow forget`")
    try:
        await asyncio.to_thread(_deliver, service.cluster, entry)
    except WristflowError as error:
        raise NotReady(f"the entry was not saved: {error}") from None
    return web.Response(status=202, body=entry.encode(), content_type="application/json")


def _deliver(cluster: Cluster, entry: DiaryEntry) -> None:
    """People write seldom, so each entry gets a connection of its own."""
    with Delivery(cluster, cluster.topics.diaries, _TIMEOUT_S) as delivery:
        delivery.send(entry.device_id.encode(), entry.encode())
