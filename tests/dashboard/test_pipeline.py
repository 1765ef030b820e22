"""The page in Chromium, with real workers behind it, and with a broker that comes and goes."""

import csv
import subprocess
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.cli import wristflow
from tests.support.dashboard import HOUR, prediction, running_dashboard, send, this_hour
from tests.support.kafka import environment, fresh_cluster, produce
from tests.support.needs import need_program
from tests.support.recordings import lines, write
from tests.support.workers import wait_until
from wristflow import Publisher
from wristflow.cluster.topics import ensure_topics
from wristflow.localkafka import LocalKafka
from wristflow.localkafka.ports import free_ports


def test_from_the_first_sample_to_a_wearer_who_withdraws(page, cluster, workers):
    need_program("kcat")
    names = page.locator("main .id")
    with running_dashboard(cluster) as dashboard:
        page.goto(dashboard.url)
        first_sample = page.locator("code", has_text="kcat").inner_text()
        workers.start(cluster)
        subprocess.run(first_sample, shell=True, check=True, timeout=120)
        with Publisher(cluster.brokers, prefix=cluster.prefix) as publisher:
            publisher.send_counts("stays", this_hour() - 2 * HOUR, vm=[500] * 60, epoch_s=60)
        produce(cluster, cluster.topics.samples, [(b"sim-first", b"{"), (b"stays", b"{")])
        expect(names).to_have_text(["sim-first", "stays"])
        expect(page.get_by_role("link", name="Dead letters")).to_have_text("Dead letters 2")

        page.get_by_role("link", name="sim-first").click()
        page.locator(".track a").first.click()
        expect(page.locator(".picture h3")).to_contain_text(
            ["This window", "Typical office", "Typical not office"]
        )
        wristflow("forget", "sim-first", env=environment(cluster))
        expect(page.get_by_role("heading", name="Nothing here")).to_be_visible()
        page.get_by_role("link", name="Dead letters").click()
        expect(names).to_have_text(["stays"])
        before = dashboard.ask("predictions", device_id="stays")

    expect(page.get_by_text("The dashboard does not answer")).to_be_visible()
    with running_dashboard(cluster, "--port", urlsplit(dashboard.url).port) as dashboard:
        assert dashboard.device_ids() == ["stays"]
        assert dashboard.ask("predictions", device_id="stays") == before
        assert dashboard.ask("dead-letters")["total"] == 1
        expect(page.locator("#state")).to_have_text("Live")
        expect(names).to_have_text(["stays"])


@pytest.mark.slow
def test_after_late_data_the_study_export_is_what_predict_gives(cluster, workers, tmp_path):
    start = this_hour() - 40 * HOUR
    counts = np.random.default_rng(0).choice(
        [0, 900, 3_000, 6_000], 36 * 12, p=[0.4, 0.4, 0.1, 0.1]
    )
    counts = np.repeat(counts, 5)
    rows = lines(start + 60 * np.arange(2_160), counts[:, None], time="{:.0f}".format)
    file = write(tmp_path / "w1.csv", "time,vm", rows)
    flags = "--timezone", "Asia/Kolkata", "--summary", "--format", "csv", "--mvpa-from", 2_900
    expected = list(csv.DictReader(wristflow("predict", file, *flags).stdout.splitlines()))
    assert sum(float(day["not_office_prolonged_minutes"]) for day in expected) > 0

    def exported():
        rows = csv.DictReader(dashboard.get("api/v1/study.csv").text.splitlines())
        return [{name: as_number(cell) for name, cell in row.items()} for row in rows]

    def as_number(cell):
        return float(cell) if cell.replace(".", "").isdigit() else cell

    workers.start(cluster)
    with (
        running_dashboard(cluster, *flags[-2:]) as dashboard,
        Publisher(cluster.brokers, prefix=cluster.prefix) as publisher,
    ):
        for part in slice(1_000, None), slice(0, 1_000):
            publisher.send_counts(
                "w1", start + 60 * part.start, vm=counts[part], epoch_s=60, timezone="Asia/Kolkata"
            )
            publisher.flush()
            wait_until(exported, "the first days")
        wanted = [{name: as_number(cell) for name, cell in row.items()} for row in expected]
        wait_until(lambda: exported() == wanted, "the corrected days")
        results = dashboard.ask("predictions", device_id="w1")["predictions"]
        assert any(result["correction"] for result in results)


@pytest.mark.slow
def test_it_waits_for_a_broker_outlasts_it_and_starts_afresh_on_a_new_one(page):
    [port] = free_ports(1)
    cluster = fresh_cluster(f"127.0.0.1:{port}", partitions=1)
    names = page.locator("main .id")
    with running_dashboard(cluster, ready=False) as dashboard:

        def health():
            return dashboard.get("healthz").status_code, dashboard.get("readyz").status_code

        page.goto(dashboard.url)
        expect(page.get_by_role("heading", name="Waiting for Kafka")).to_be_visible()
        assert health() == (200, 503)

        with LocalKafka(port) as kafka:
            ensure_topics(cluster, wait_s=30)
            send(cluster, "predictions", [prediction("w1", this_hour())] * 3)
            expect(names).to_have_text(["w1"])
            assert health() == (200, 200)
            kafka.stop(kill=True)
            expect(page.get_by_text("This is what was last read")).to_be_visible()
            expect(names).to_have_text(["w1"])
            assert health() == (200, 503)
            kafka.start()
            send(cluster, "predictions", [prediction("w2", this_hour())])
            expect(names).to_have_text(["w1", "w2"])

        with LocalKafka(port):
            ensure_topics(cluster, wait_s=30)
            send(cluster, "predictions", [prediction("w3", this_hour())])
            expect(names).to_have_text(["w3"])
            wait_until(lambda: health() == (200, 200))
