import json
import os

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.dashboard import NOW
from tests.support.needs import need_program
from wristflow.cluster.topics import ensure_topics
from wristflow.dashboard.records import Record
from wristflow.dashboard.store import Store


class FedStore(Store):
    def feed(self, source, *messages, arrived=NOW):
        values = [
            json.dumps(each).encode() if isinstance(each, dict) else each for each in messages
        ]
        return self.apply([Record(source, value, arrived) for value in values], NOW)


@pytest.fixture(scope="session")
def new_store():
    return FedStore


@pytest.fixture
def store():
    return FedStore()


@pytest.fixture
def topics(cluster):
    ensure_topics(cluster, wait_s=30)
    return cluster


# Not for the session: Playwright keeps an event loop running, which other tests would trip over.
@pytest.fixture(scope="module")
def browser():
    chromium = need_program("chromium")
    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        # Chromium's sandbox refuses to run as root.
        yield playwright.chromium.launch(
            executable_path=chromium, chromium_sandbox=os.geteuid() != 0
        )


@pytest.fixture
def page(browser):
    """Any script error or dialog fails the test. Its own zone is far from every device's."""
    faults = []
    with browser.new_context(timezone_id="Pacific/Auckland") as context:
        context.set_default_timeout(90_000)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on(
            "console", lambda line: "Content Security" in line.text and faults.append(line.text)
        )
        yield page
    assert not faults
