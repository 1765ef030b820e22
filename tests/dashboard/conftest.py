import os

import pytest
from playwright.sync_api import expect, sync_playwright
from sqlalchemy import delete, update

from tests.support.dashboard import FedStore
from tests.support.needs import need_program
from tests.support.postgres import Postgres
from wristflow.cluster.topics import ensure_topics
from wristflow.dashboard.store import tables

DATABASES = ["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)]


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session", params=DATABASES)
def new_database(request, tmp_path_factory):
    """Makes an empty database and gives its URL. Whatever uses it runs on both kinds."""
    if request.param == "sqlite":
        return lambda: f"sqlite:///{tmp_path_factory.mktemp('database')}/study.db"
    return request.getfixturevalue("postgres").new_database


@pytest.fixture(scope="session")
def new_store(new_database):
    """Makes an empty store. Emptying one database is far quicker than making another."""
    url = new_database()
    stores = [FedStore(url=url)]
    with stores[0].reading() as tx:
        first_state = tx.state

    def make(**settings):
        with stores[0].database.transaction(writing=True) as connection:
            for table in tables.metadata.sorted_tables:
                empty = (
                    update(table).values(first_state) if table is tables.state else delete(table)
                )
                connection.execute(empty)
        stores.pop().close()
        stores.append(FedStore(url=url, **settings))
        return stores[0]

    yield make
    stores.pop().close()


@pytest.fixture
def store(new_store):
    return new_store()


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
