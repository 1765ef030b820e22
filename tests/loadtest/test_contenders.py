"""The rig on a tiny fleet. It shows that each contender is right, and asserts nothing of speed."""

import time

import pytest
from kafka import KafkaAdminClient

from loadtest.backlog import ENTRIES
from loadtest.checking import check, offline_windows
from loadtest.fleet import HOUR, Fleet
from loadtest.rig import Rig
from loadtest.topics import fill, read_all, scratch_topics
from wristflow.localkafka.children import Children
from wristflow.model.bundle import load_model


@pytest.mark.parametrize("entry", ENTRIES[:3], ids=lambda entry: entry.name)
def test_each_contender_gives_the_offline_windows_and_leaves_no_topic(cluster, entry):
    fleet, model = Fleet(30, 18, HOUR - 180, entry.form), load_model()
    with Children() as children, scratch_topics(cluster) as scratch:
        rig = Rig(cluster, model, children, time.monotonic() + 240)
        records = fill(scratch, scratch.topics.samples, fleet.records())
        with rig.running(scratch, entry.command) as contender:
            rig.wait_until(lambda: contender.records() == records)
        found = read_all(scratch, scratch.topics.windows)
    check(entry.name, fleet, offline_windows(fleet, model), found, entry.matches)
    with KafkaAdminClient(**cluster.client_settings()) as admin:
        assert not [topic for topic in admin.list_topics() if cluster.prefix in topic]
