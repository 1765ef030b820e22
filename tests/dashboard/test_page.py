"""The page in Chromium, fed by real Kafka with results that the tests wrote."""

import csv
import json
import re
import subprocess

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support.dashboard import (
    HOUR,
    at,
    dead_letter,
    diary,
    forgotten,
    prediction,
    running_dashboard,
    send,
    this_hour,
    window,
)
from tests.support.kafka import consume, fresh_cluster, produce
from tests.support.needs import need_program
from wristflow.cluster.topics import ensure_topics
from wristflow.errors import REMEDIES, WARNING_REMEDIES
from wristflow.model.bundle import load_model

MONDAY = at("2026-02-02T00:00+01:00")
MARKUP = '=1+1,"<img src=x onerror=alert(1)>/../?a=b&c#%00\u202e' + "w" * 150
EPOCHS = [0] * 40 + [12_000] * 20
OPEN = {"final": False, "revision": 20, "coverage": 1 / 3}


@pytest.fixture(scope="module")
def office():
    return load_model("office")


@pytest.fixture(scope="module")
def filled(broker, office):
    """10,000 old devices, one with a working day, one with markup for a name, and some junk."""
    cluster = fresh_cluster(broker)
    ensure_topics(cluster, wait_s=30)
    labels = ["not_worn"] * 2 + ["not_office"] * 7 + ["office"] * 5 + ["low_coverage"]
    madrid = {"timezone": "Europe/Madrid", "model": office.identity}
    day = [prediction("sim-ana", MONDAY + n * HOUR, one, **madrid) for n, one in enumerate(labels)]
    day.append(prediction("sim-ana", MONDAY + 15 * HOUR, **madrid | OPEN, warnings=["bursts"]))
    for topic in cluster.topics.predictions, cluster.topics.windows, cluster.topics.dead_letters:
        produce(cluster, topic, [(b"k", b"\xff junk"), (b"k", None)])
    send(
        cluster, "predictions", [prediction(f"w{n}", at("2003-01-01T00:00Z")) for n in range(9_997)]
    )
    send(cluster, "predictions", [*day, prediction(MARKUP, MONDAY, **madrid)])
    like_office = office.metadata.typical["office"].model_dump()
    send(
        cluster, "windows", [window("sim-ana", MONDAY + 9 * HOUR, scrts=like_office, epochs=EPOCHS)]
    )
    send(
        cluster,
        "diaries",
        [diary(MARKUP, MONDAY, 1, "<img src=x>"), diary("sim-ana", MONDAY + 9 * HOUR, 2)],
    )
    send(cluster, "dead_letters", [dead_letter(MARKUP, 1, "late", detail=MARKUP)])
    # A header name that is not UTF-8 would stop aiokafka: once in mid-log, and once at a log's end.
    for topic in cluster.topics.predictions, cluster.topics.windows:
        kcat = [need_program("kcat"), "-P", "-b", broker, "-t", topic, "-k", "k", "-H", b"\xff=1"]
        subprocess.run([*kcat, "-p", "0"], input=b"junk\n" * 3, check=True, timeout=120)
    last = json.dumps(prediction("w9997", at("2003-01-01T00:00Z"))).encode()
    produce(cluster, cluster.topics.predictions, [(b"w9997", last, 0)])
    with running_dashboard(cluster) as dashboard:
        yield dashboard


def names(page):
    return page.locator("tbody .id")


def test_one_device_is_found_among_ten_thousand(page, filled):
    page.goto(filled.url)
    expect(page.get_by_text("10,000 devices, 1 of them simulated")).to_be_visible()
    expect(page.get_by_text("12 unreadable records skipped")).to_be_visible()
    expect(names(page)).to_have_count(50)
    page.get_by_role("link", name="Next").click()
    expect(page.get_by_text("51–100 of 10,000")).to_be_visible()
    expect(names(page).first).to_have_text("w48")
    page.get_by_role("link", name="Device", exact=True).click()
    expect(names(page).first).to_have_text("w9997")
    page.get_by_role("searchbox").press_sequentially("W777")
    expect(names(page)).to_have_text([*(f"w777{n}" for n in range(9, -1, -1)), "w777"])
    page.reload()
    expect(page.get_by_role("searchbox")).to_have_value("W777")
    page.get_by_role("link", name="Office now").click()
    expect(page.get_by_text("No device matches")).to_be_visible()


def test_the_keyboard_leads_from_the_fleet_to_a_day_and_to_a_window(page, filled, office):
    page.goto(filled.url)
    expect(names(page)).to_have_count(50)
    page.keyboard.type("/ana")
    expect(names(page)).to_have_text(["sim-ana"])

    def tab_to(target):
        expect(target).to_be_visible()
        for _ in range(12):
            page.keyboard.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                return
        pytest.fail("Tab does not reach it")

    tab_to(page.get_by_role("link", name="sim-ana"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("sim-ana Simulated")
    monday = page.get_by_role("group", name="Mon 2 Feb 2026")
    expect(monday.locator(".amount")).to_have_text("4.8 h +17 min")
    expect(page.get_by_role("list", name="Legend")).to_contain_text("after + is still provisional")
    expect(page.locator("main")).not_to_contain_text("why")
    provisional = monday.get_by_role("link", name="15:00–16:00: Office, provisional")
    final = monday.get_by_role("link", name="09:00–10:00: Office. Probability of office: 83%")
    expect(provisional).to_have_css("background-image", re.compile("repeating"))
    expect(final).to_have_css("background-image", "none")

    tab_to(provisional)
    for _ in range(6):
        page.keyboard.press("ArrowLeft")
    expect(final).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.get_by_text("Mon 2 Feb 2026, 09:00–10:00")).to_be_visible()
    expect(page.get_by_role("heading", name="Movement in this window")).to_be_visible()
    expect(page.locator(".finding")).to_contain_text("nearest to a typical office window")
    for title, label in ("This window", "office"), ("Typical not office", "not_office"):
        shown, mean = page.get_by_role("region", name=title), office.metadata.typical[label]
        for cells, shares in [
            (".states .amount", mean.state_probabilities),
            (".transitions tbody tr:first-child td", mean.transitions[0]),
        ]:
            texts = shown.locator(cells).all_inner_texts()
            percents = [float(text.strip("<%").replace("–", "0")) for text in texts]
            assert percents == pytest.approx([100 * share for share in shares], abs=1)


def test_the_study_leads_from_a_warning_to_the_devices_movement_and_diary(page, filled):
    page.goto(f"{filled.url}#/study")
    expect(page.locator(".study tbody tr")).to_have_count(50)
    expect(page.locator(".cause h2")).to_have_text(
        ["Silent 10,000", "Warning bursts 1", "Refused late 1"]
    )
    ana = page.get_by_role("row", name="sim-ana")
    expect(ana.get_by_role("img").last).to_have_accessible_name("13 h worn, not valid")
    page.locator(".cause", has_text=WARNING_REMEDIES["bursts"]).get_by_role("link").click()

    expect(page.get_by_role("list", name="Warnings")).to_contain_text(WARNING_REMEDIES["bursts"])
    expect(page.locator(".tile").first).to_have_text("Office, expected4.8 h5 h labelled")
    expect(page.get_by_role("img", name="Diary, 09:00–11:00: Office")).to_be_visible()
    inked = page.locator(".trace path").evaluate(
        "path => [570, 590, 610].map(x => path.isPointInFill(new DOMPoint(x, 5)))"
    )
    assert inked == [False, True, False]
    shades = page.locator(".track .shaded").evaluate_all(
        "cells => cells.map(cell => +cell.style.getPropertyValue('--share'))"
    )
    assert shades == pytest.approx([0.1] * 7 + [0.83] * 6)

    page.get_by_role("link", name="Accuracy").click()
    page.get_by_role("link", name="office@").click()
    expect(page.locator(".finding")).to_contain_text(re.compile("too little", re.IGNORECASE))


def test_a_refusals_remedy_leads_to_its_detail(page, filled):
    page.goto(f"{filled.url}#/study")
    page.locator(".cause", has_text=REMEDIES["late"]).get_by_text("See the details").click()
    expect(page.locator(".letters .detail")).to_have_text(MARKUP)


def test_a_phone_shows_the_threshold_every_day_measure_and_the_note_on_few_people(page, topics):
    hours = [(name, MONDAY + n * HOUR) for name in ("w1", "w2") for n in range(48)]
    send(topics, "predictions", [prediction(*hour, timezone="Europe/Madrid") for hour in hours])
    send(topics, "windows", [window(*hour, epochs=EPOCHS) for hour in hours])
    for label, start in ("office", MONDAY), ("not_office", MONDAY + 24 * HOUR):
        send(topics, "diaries", [diary(name, start, 24, label) for name in ("w1", "w2")])
    page.set_viewport_size({"width": 360, "height": 800})
    with running_dashboard(topics) as dashboard:
        page.goto(dashboard.url)
        expect(page.get_by_text("The model says office from")).to_be_visible()
        page.goto(f"{dashboard.url}#/device?id=w1")
        for name in "During office hours", "Outside office hours", "Worn":
            expect(page.get_by_role("columnheader", name=name)).to_be_visible()
        hidden_px = page.locator(".scrolling").evaluate_all(
            "tables => tables.map(table => table.scrollWidth - table.clientWidth)"
        )
        assert set(hidden_px) == {0}
        page.get_by_role("link", name="Accuracy").click()
        expect(page.locator(".finding")).to_contain_text("2 people are too few")


def test_a_diary_is_written_by_mouse_keyboard_and_touch(page, topics):
    day = [prediction("w1", MONDAY + n * HOUR, timezone="Europe/Madrid") for n in range(24)]
    send(topics, "predictions", day)
    editor, entries = page.get_by_role("region", name="Diary entry"), page.locator(".lane .entry")

    def point(hour):
        page.locator(".track").scroll_into_view_if_needed()
        box = page.locator(".track").bounding_box()
        return {"x": box["x"] + box["width"] * hour / 24, "y": box["y"] + box["height"] / 2}

    with running_dashboard(topics) as dashboard:
        page.goto(f"{dashboard.url}#/device?id=w1")
        page.mouse.move(**point(12.5))
        page.mouse.down()
        page.mouse.move(**point(9.5), steps=4)
        page.mouse.up()
        editor.get_by_role("button", name="Office", exact=True).click()
        expect(entries).to_have_accessible_name("Diary, 09:00–13:00: Office")

        page.get_by_role("link", name="14:00–15:00").focus()
        for key in "Shift+ArrowRight", "Enter", "Tab", "Tab":
            page.keyboard.press(key)
        page.keyboard.type("gym\n")
        expect(entries).to_have_text(["Office", "Gym"])
        expect(page.get_by_role("link", name="15:00–16:00")).to_be_focused()

        page.set_viewport_size({"width": 360, "height": 800})
        screen = page.context.new_cdp_session(page)
        screen.send("Emulation.setTouchEmulationEnabled", {"enabled": True})
        for kind, hours in ("Start", [8.5]), ("Move", [10.5]), ("Move", [13.5]), ("End", []):
            touch = {"type": f"touch{kind}", "touchPoints": [point(hour) for hour in hours]}
            screen.send("Input.dispatchTouchEvent", touch)
        expect(editor.get_by_label("To", exact=True)).to_have_value("14:00")
        results = Axe().run(page)
        assert results.violations_count == 0, results.generate_report()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        editor.get_by_role("button", name="Clear").click()
        expect(entries).to_have_text(["Gym"])

    written = [json.loads(record.value) for record in consume(topics, topics.topics.diaries)]
    assert [(at(e["start"]) - MONDAY, at(e["end"]) - MONDAY, e["label"]) for e in written] == [
        (9 * HOUR, 13 * HOUR, "office"),
        (14 * HOUR, 16 * HOUR, "gym"),
        (8 * HOUR, 14 * HOUR, None),
    ]


def test_markup_in_an_id_stays_text_on_every_page_and_in_the_export(page, filled):
    def shows_it_as_text(times):
        expect(page.locator("main bdi", has_text="onerror")).to_have_text([MARKUP] * times)
        expect(page.locator("main img")).to_have_count(0)

    page.goto(f"{filled.url}#/study?search=onerror")
    expect(page.locator(".study bdi")).to_have_text([MARKUP])
    expect(page.locator("main img")).to_have_count(0)
    page.goto(filled.url)
    shows_it_as_text(1)
    page.locator("tbody a").first.click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Export windows").click()
    shows_it_as_text(1)
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        assert [row["device_id"] for row in csv.DictReader(file)] == ["'" + MARKUP]
    page.locator(".track a").click()
    expect(page.get_by_role("heading", name="Probabilities")).to_be_visible()
    shows_it_as_text(1)
    page.go_back()
    page.get_by_role("link", name="1 dead letter").click()
    shows_it_as_text(3)
    expect(page.get_by_text(REMEDIES["late"])).to_be_visible()


@pytest.mark.parametrize(("scheme", "width"), [("light", 1280), ("dark", 340)])
def test_every_page_is_accessible_fits_the_screen_and_stays_at_home(
    page, filled, office, scheme, width
):
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.emulate_media(color_scheme=scheme)
    page.set_viewport_size({"width": width, "height": 800})
    for address, last_part in [
        ("?search=a", ".fleet"),
        ("device?id=sim-ana", ".calendar"),
        (f"window?id=sim-ana&start={MONDAY + 9 * HOUR}", ".pictures"),
        ("study?search=a", ".study"),
        (f"accuracy?model={office.identity}", ".figures >> nth=0"),
        ("dead-letters", ".letters"),
    ]:
        page.goto(f"{filled.url}#/{address}")
        expect(page.locator(last_part)).to_be_visible()
        results = Axe().run(page)
        assert results.violations_count == 0, results.generate_report()
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert all(url.startswith(filled.url) for url in requested)

    def is_dark():
        return page.evaluate("+getComputedStyle(document.body).backgroundColor.match(/\\d+/)") < 128

    assert is_dark() == (scheme == "dark")
    page.get_by_role("button", name="light and dark").click()
    page.reload()
    assert is_dark() == (scheme == "light")


def test_behind_a_token_it_follows_live_results_and_their_models_classes(page, topics):
    with running_dashboard(topics, "--make-token") as dashboard:
        token = re.search(r"token: (\w{48})", dashboard.log)[1]
        page.goto(dashboard.url)
        for attempt, then in ("guess", "That is not the token."), (token, "No labels yet"):
            page.get_by_label("Token").fill(attempt)
            page.keyboard.press("Enter")
            expect(page.get_by_text(then)).to_be_visible()
        page.evaluate("window.neverReloaded = true")

        hour = this_hour()
        send(topics, "predictions", [prediction("w2", hour, "not_office", **OPEN)])
        row = page.get_by_role("row", name="w2")
        expect(row.locator(".now")).to_have_text("Not office provisional")
        row.get_by_role("link").focus()
        send(topics, "predictions", [prediction("w2", hour), prediction("w1", hour, "not_worn")])
        expect(page.locator("tbody .now")).to_have_text(["Not worn", "Office"])
        expect(row.get_by_role("link")).to_be_focused()
        expect(page.get_by_role("link", name="Office now").locator("strong")).to_have_text("1")

        unlikely = {"probabilities": {"office": 0.33, "not_office": 0.67}, "model": "own@00000000"}
        send(topics, "predictions", [prediction("w2", hour, **unlikely)])
        expect(page.get_by_text("office from a threshold of its own")).to_be_visible()

        chances = {"walk": 0.7, "constructor": 0.2, "<b>sit</b>": 0.1}
        walking = {"probabilities": chances, "model": "own@12345678", "length": 10}
        send(topics, "predictions", [prediction("w3", hour + HOUR, "walk", **walking)])
        expect(page.locator(".tile .name")).to_have_text(
            ["Walk", "Constructor", "<b>sit</b>", "Office", "Not worn", "Too little data", "Silent"]
        )
        page.get_by_role("link", name="w3").click()
        expect(page.locator(".tile strong")).to_have_text(["7 s", "2 s", "1 s", "0 h", "0 h", "0"])
        send(topics, "predictions", [forgotten("w3")])
        expect(page.get_by_text("was forgotten")).to_be_visible()
        assert page.evaluate("window.neverReloaded")
