"""The page in Chromium, with real workers behind it, and with a broker that comes and goes."""

import subprocess
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.support.cli import wristflow
from tests.support.dashboard import HOUR, prediction, running_dashboard, send, this_hour
from tests.support.kafka import environment, fresh_cluster, produce
from tests.support.needs import need_program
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
