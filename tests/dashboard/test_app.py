"""The HTTP side, over real sockets, with records handed straight to the service."""

import asyncio
import csv
import io
import json
import socket
from contextlib import asynccontextmanager, closing
from functools import wraps
from types import SimpleNamespace

import pytest
from aiohttp.test_utils import TestClient, TestServer
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

from tests.support.dashboard import (
    HOUR,
    FedStore,
    at,
    dead_letter,
    diary,
    forgotten,
    prediction,
    window,
)
from wristflow.cluster.settings import Cluster
from wristflow.dashboard import limits, service
from wristflow.dashboard.api.access import DashboardAccess
from wristflow.dashboard.api.app import make_app
from wristflow.dashboard.catalogue import ModelCatalogue

NINE = at("2026-03-02T09:00Z")
TOKEN = "a-token-made-up-for-this-test"


def in_a_loop(test):
    @wraps(test)
    def run(*arguments, **named):
        asyncio.run(asyncio.wait_for(test(*arguments, **named), 120))

    return run


class Client(TestClient):
    async def feed(self, source, *messages):
        batch = await self.service.run(lambda store: store.batch(source, *messages))
        await self.service.apply(batch)

    async def table(self, route, device_id):
        answer = await self.get(f"/api/v1/{route}", params={"device_id": device_id})
        return list(csv.DictReader(io.StringIO((await answer.read()).decode("utf-8-sig"), "")))


@asynccontextmanager
async def serving(token=None, share_read=1.0, brokers="127.0.0.1:1"):
    store = FedStore()
    store.close()  # The service opens it again, on its own thread.
    with closing(service.DashboardService(store, ModelCatalogue(), Cluster(brokers))) as fed:
        await fed.run(FedStore.open)
        await fed.note_position(share_read)
        async with Client(TestServer(make_app(fed, DashboardAccess("127.0.0.1", token)))) as client:
            client.service = fed
            yield client
            fed.hub.close()


async def next_event(stream):
    lines = (await stream.content.readuntil(b"\n\n")).decode().strip().split("\n")
    fields = dict(line.split(": ", 1) for line in lines)
    return fields["event"], json.loads(fields["data"])


@in_a_loop
async def test_every_answer_and_event_fits_the_openapi_document():
    async with serving() as client:
        document = await (await client.get("/openapi.json")).json()
        validate(document)

        def check(schema, value):
            Draft202012Validator(schema | {"components": document["components"]}).validate(value)

        stream = await client.get("/api/v1/events")
        await client.feed("windows", window("w1", NINE, epochs=[1] * 60))
        await client.feed("predictions", prediction("w1", NINE), forgotten("w2"))
        await client.feed("dead_letters", dead_letter("w1", 1))
        events = document["paths"].pop("/api/v1/events")["get"]["x-events"]
        assert await next_event(stream) == ("reset", {})
        for expected in "prediction", "forgotten", "dead_letter":
            name, data = await next_event(stream)
            assert name == expected
            check(events[name], data)

        await client.feed("diaries", diary("w1", NINE, 1))
        assert "post" in document["paths"].pop("/api/v1/diary")
        assert len(document["paths"]) == 12
        for path, item in document["paths"].items():
            needed = [each["name"] for each in item["get"]["parameters"] if each["required"]]
            values = {name: {"device_id": "w1", "start": NINE}[name] for name in needed}
            answer = await client.get(path, params=values)
            schema = item["get"]["responses"]["200"]["content"][answer.content_type]["schema"]
            assert answer.status == 200
            check(schema, await (answer.text() if path.endswith(".csv") else answer.json()))


@pytest.mark.parametrize(
    ("path", "status", "named"),
    [
        ("devices?limit=501", 400, "limit"),
        ("devices?sort=1;DROP", 400, "sort"),
        ("devices?serach=w1", 400, "serach"),
        ("days", 400, "device_id"),
        ("days?device_id=w1&until=0001-01-01", 400, "until"),
        ("window?device_id=w1&start=" + "9" * 40, 400, "start"),
        ("window?device_id=w1&start=0", 404, "window"),
        ("days?device_id=%ff%00", 404, "device"),
        ("predictions.csv?device_id=nobody", 404, "device"),
        ("nothing", 404, "route"),
    ],
)
@in_a_loop
async def test_a_bad_question_gets_one_line_that_names_the_fault(path, status, named):
    async with serving() as client:
        await client.feed("predictions", prediction("w1", NINE))
        answer = await client.get(f"/api/v1/{path}")
        assert answer.status == status
        assert named in (await answer.json())["error"]


@in_a_loop
async def test_nothing_is_served_or_streamed_before_the_topics_are_read(monkeypatch):
    monkeypatch.setattr(service, "_CATCH_UP_PATIENCE_S", 0.01)
    async with serving(share_read=0.5) as client:
        stream = await client.get("/api/v1/events")
        await client.feed("predictions", prediction("withdrew", NINE))
        paths = ["/healthz", "/readyz", "/api/v1/devices", "/api/v1/days.csv?device_id=withdrew"]
        assert [(await client.get(path)).status for path in paths] == [200, 503, 503, 503]
        await client.feed("predictions", forgotten("withdrew"))
        await client.service.note_position(1.0)
        assert [(await client.get(path)).status for path in paths] == [200, 200, 200, 404]
        await client.feed("predictions", prediction("w2", NINE))
        events = [await next_event(stream) for _ in range(3)]
        assert [data.get("device_id") for _, data in events] == [None, None, "w2"]


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *((host, 200) for host in ("localhost:8050", "LOCALHOST", "127.0.0.1:1", "[::1]:8050")),
        *((host, 403) for host in ("rebound.example", "localhost.example", "127.0.0.1.example:80")),
        ("localhost:80@rebound.example", 403),
    ],
)
@in_a_loop
async def test_without_a_token_only_a_loopback_host_header_is_answered(host, status):
    async with serving() as client:
        for path in "/", "/api/v1/devices":
            assert (await client.get(path, headers={"Host": host})).status == status


@in_a_loop
async def test_with_a_token_every_route_but_health_needs_it():
    async with serving(TOKEN) as client:
        right = {"Authorization": f"Bearer {TOKEN}", "Host": "dashboard.example"}
        document = await (await client.get("/openapi.json", headers=right)).json()
        for path in ["/", "/openapi.json", *document["paths"]]:
            for wrong in {}, {"Authorization": "Bearer é"}, {"Authorization": f"Bearer {TOKEN}x"}:
                assert (await client.get(path, headers=wrong)).status == 401, path
        assert [(await client.get(path)).status for path in ("/healthz", "/readyz")] == [200, 200]
        assert (await client.post("/api/v1/diary", json=ENTRY)).status == 401
        assert (await client.post("/sign-in", data="guess")).status == 401
        cookie = (await client.post("/sign-in", data=TOKEN)).headers["Set-Cookie"]
        assert "HttpOnly" in cookie
        assert "SameSite=Strict" in cookie
        assert TOKEN not in cookie
        assert (await client.get("/api/v1/devices")).status == 200


@in_a_loop
async def test_the_exports_hold_a_whole_long_history():
    first = at("2025-12-01T00:00+01:00")
    starts = range(first, first + 70 * 24 * HOUR, HOUR)
    async with serving() as client:
        await client.feed("predictions", *(prediction("w1", s, timezone="CET") for s in starts))
        windows = await client.table("predictions.csv", "w1")
        days = await client.table("days.csv", "w1")
    assert [at(row["window_start"]) for row in windows] == list(starts)
    assert windows[0]["local_start"] == "2025-12-01T00:00:00+01:00"
    assert (windows[0]["label"], windows[0]["probability"]) == ("office", "0.83")
    assert len({row["date"] for row in days}) == 70
    assert [float(row["hours"]) for row in days] == [0, 24] * 70


@in_a_loop
async def test_the_days_export_ends_in_expected_hours_even_of_a_class_with_no_label():
    async with serving() as client:
        await client.feed(
            "predictions",
            prediction("w1", NINE - 2 * HOUR, "not_worn"),
            prediction("w1", NINE - HOUR, "not_office"),
            prediction("w1", NINE, "not_office"),
            prediction("w1", NINE + HOUR, "not_office", final=False, coverage=0.5),
        )
        rows = await client.table("days.csv", "w1")
    assert list(rows[0])[-3:] == ["valid", "hours_expected", "provisional_hours_expected"]
    assert [(row["label"], row["hours"], *list(row.values())[-3:]) for row in rows] == [
        ("not_office", "2.0", "false", "1.8", "0.45"),
        ("office", "0.0", "false", "0.2", "0.05"),
        ("unknown", "1.0", "false", "", ""),
    ]


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", '\t"é",\r\n=1'])
@in_a_loop
async def test_a_formula_stays_text_in_the_exports(name):
    async with serving() as client:
        await client.feed("predictions", prediction(name, NINE, name))
        for route in "predictions.csv", "days.csv":
            row, *_ = await client.table(route, name)
            assert row["device_id"] == row["label"] == f"'{name}"
        [row] = await client.table("study.csv", name)
        assert (row["device_id"], row[f"'{name}_hours"]) == (f"'{name}", "1.0")


@in_a_loop
async def test_a_correction_reaches_the_stream_and_the_exports_and_an_outdated_one_neither():
    late = {"correction": 9, "sampled": 0.5, "warnings": ["bursts", "low_rate"]}
    async with serving() as client:
        await client.feed("predictions", prediction("w1", NINE))
        stream = await client.get("/api/v1/events")
        await client.feed(
            "predictions",
            prediction("w1", NINE, "not_office", **late),
            prediction("w1", NINE, correction=8),
            prediction("w2", NINE),
        )
        await client.feed("windows", window("w1", NINE, correction=9, epochs=[3_000] * 60))
        events = [(await next_event(stream))[1] for _ in range(3)][1:]
        assert [(e["device_id"], e["correction"]) for e in events] == [("w1", 9), ("w2", 0)]
        [row] = await client.table("predictions.csv", "w1")
        assert list(row.values())[-3:] == ["9", "0.5", "bursts low_rate"]
        row, _ = await client.table("days.csv", "w1")
        assert (row["label"], row["light_minutes"], row["valid"]) == ("not_office", "60.0", "false")
        [row] = await client.table("study.csv", "w1")
        assert (row["office_hours"], row["office_hours_expected"]) == ("0.0", "0.1")
        assert (row["not_office_light_minutes"], row["warnings"]) == ("60.0", "bursts low_rate")


@in_a_loop
async def test_the_study_export_has_a_row_for_each_device_and_day():
    names = [*(f"w{number}" for number in range(60)), "zoë"]
    async with serving() as client:
        for start in NINE - 48 * HOUR, NINE:
            await client.feed("predictions", *(prediction(name, start) for name in names))
        body = await (await client.get("/api/v1/study.csv")).read()
    assert body.startswith(b'\xef\xbb\xbf"device_id"')
    rows = csv.DictReader(io.StringIO(body.decode("utf-8-sig")))
    wear = [("2026-02-28", "1.0"), ("2026-03-01", "0.0"), ("2026-03-02", "1.0")]
    assert [(row["device_id"], row["date"], row["wear_hours"]) for row in rows] == [
        (name, *day) for name in names for day in wear
    ]


ENTRY = diary("w1", NINE, 1)


@pytest.mark.parametrize(
    ("headers", "body", "status", "told"),
    [
        ({"Origin": "https://other.example"}, ENTRY, 403, "another site"),
        ({"Origin": "http://127.0.0.1:1"}, ENTRY, 403, "another site"),
        ({"Origin": "null"}, ENTRY, 403, "another site"),
        ({"Sec-Fetch-Site": "same-site"}, ENTRY, 403, "another site"),
        ({"Content-Type": "text/plain"}, ENTRY, 415, "application/json"),
        ({}, ENTRY | {"end": ENTRY["start"]}, 400, "end is not after start"),
        ({}, ENTRY | {"start": "2026-03-02T09:00"}, 400, "offset"),
        ({}, forgotten("w1"), 400, "no diary entry"),
        ({}, ENTRY | {"label": "x" * 5_000}, 413, "too large"),
        ({"Sec-Fetch-Site": "same-origin"}, ENTRY, 503, "not saved"),
    ],
)
@in_a_loop
async def test_a_diary_entry_that_is_not_saved_is_told_why(
    headers, body, status, told, absent_broker
):
    async with serving(brokers=absent_broker) as client:
        answer = await client.post("/api/v1/diary", json=body, headers=headers)
        assert (answer.status, told in (await answer.json())["error"]) == (status, True)


async def stalled_stream(client):
    """A client that asks for the stream, and then reads nothing."""
    plug = socket.socket()
    plug.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    plug.connect((client.host, client.port))
    plug.sendall(b"GET /api/v1/events HTTP/1.1\r\nHost: localhost\r\n\r\n")
    while not client.service.hub.listeners:
        await asyncio.sleep(0.01)
    return plug


BULK = [prediction("w" * 200, NINE, probabilities={f"{n:0>250}": 0 for n in range(100)})] * 10


@in_a_loop
async def test_a_stalled_client_holds_no_one_up_and_is_told_what_it_missed():
    async with serving() as client:
        with await stalled_stream(client) as plug:
            brisk = await client.get("/api/v1/events")
            await next_event(brisk)
            for _ in range(50):  # 13 MB: more than the kernel's buffers and the backlog hold.
                await client.feed("predictions", *BULK)
                assert [(await next_event(brisk))[0] for _ in BULK] == ["prediction"] * 10
            plug.setblocking(False)
            received = bytearray()
            while received.find(b"event: reset", max(len(received) - 70_000, 1_000)) < 0:
                received += await asyncio.get_running_loop().sock_recv(plug, 65_536)
            assert received.count(b"event: prediction") < 500


@in_a_loop
async def test_a_client_that_keeps_up_gets_a_batch_larger_than_the_backlog():
    async with serving() as client:
        stream = await client.get("/api/v1/events")
        await client.feed("predictions", *BULK * 10)
        names = [(await next_event(stream))[0] for _ in range(101)]
        assert names == ["reset"] + ["prediction"] * 100


@in_a_loop
async def test_a_client_that_stays_stalled_is_cut_off(monkeypatch):
    monkeypatch.setattr(limits, "STALLED_CLIENT_S", 0.05)
    async with serving() as client:
        with await stalled_stream(client):
            for _ in range(200):
                if client.service.hub.listeners:
                    await client.feed("predictions", *BULK)
            assert not client.service.hub.listeners


@in_a_loop
async def test_streams_past_the_limit_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_STREAMS", 2)
    async with serving() as client:
        streams = [await client.get("/api/v1/events") for _ in range(3)]
        assert [stream.status for stream in streams] == [200, 200, 503]


@pytest.mark.parametrize(("saving_s", "expected"), [(0.25, list(range(1, 11))), (0.75, [5, 10])])
@in_a_loop
async def test_days_are_summed_seldom_while_results_press(monkeypatch, saving_s, expected):
    clock, summed_at, apply = SimpleNamespace(now=0), [], FedStore.apply

    def slow_apply(store, batch):
        clock.now += saving_s
        return apply(store, batch)

    async with serving() as client:
        monkeypatch.setattr(service, "time", SimpleNamespace(monotonic=lambda: clock.now))
        monkeypatch.setattr(FedStore, "apply", slow_apply)
        monkeypatch.setattr(FedStore, "sum_days", lambda *_: bool(summed_at.append(clock.now)))
        for second in range(1, 11):
            await client.feed("predictions", prediction("w1", NINE))
            clock.now = second
            await client.service.tidy()
    assert summed_at == expected
