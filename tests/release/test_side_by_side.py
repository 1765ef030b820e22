"""Release 0.1 itself, taken from the repository's history, running beside this code."""

import json
import subprocess
import sys

import pytest

from loadtest.revisions import export_revision
from tests.release import installation, recordings
from tests.release.comparing import changes, outcome_changes
from tests.release.installation import RELEASE, fixture
from tests.release.traffic import PARTITIONS, TRAFFIC, Traffic, magnitudes
from tests.support.kafka import fresh_cluster
from tests.support.needs import need_program
from wristflow import WristflowError

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """The variables with which this interpreter runs release 0.1."""
    need_program("git")
    try:
        source = export_revision(RELEASE, tmp_path_factory.mktemp("release"))
    except WristflowError as error:
        pytest.skip(str(error))  # No package can be installed to give a shallow clone its history.
    variables = {"PYTHONPATH": str(source)}
    where = [sys.executable, "-c", "import wristflow; print(wristflow.__file__)"]
    assert subprocess.check_output(where, env=variables, text=True).startswith(str(source))
    return variables


def test_it_takes_over_from_a_running_release_in_mid_window(release, broker, workers):
    traffic, cluster = TRAFFIC["counts"](), fresh_cluster(broker, PARTITIONS)
    flags = "--model", traffic.model, "--checkpoint-s", 0.2
    old = workers.start(cluster, "run", *flags, launcher=["env", *map("=".join, release.items())])
    installation.send(cluster, traffic.before)
    installation.wait_until_read(cluster)

    new = workers.start(cluster, "run", *flags)  # One by one: both run for a while.
    old.stop()
    new.reaches("partitions", PARTITIONS, agent="windower")
    installation.send(cluster, traffic.after)
    installation.wait_until_read(cluster)

    assert outcome_changes(fixture("outcome-counts"), installation.outcome(cluster)) == []
    forwarded = new.metric("forwarded_total")
    assert new.metric("records_total", agent="windower") == len(traffic.after) + forwarded


def test_the_releases_subscriber_reads_every_window(release, broker, workers):
    traffic, cluster = Traffic("office"), fresh_cluster(broker, 1)
    traffic.add("w1", magnitudes, 600, [(0, 3_000), (4_200, 10_800), "close"], [(3_000, 4_200)])
    workers.start(cluster, "run", "--checkpoint-s", 0.2)
    last = b"last", json.dumps({"device_id": "last", "type": "forget"}).encode()
    for records in (traffic.before, [*traffic.after, last]):
        installation.send(cluster, [record[:2] for record in records])
        installation.wait_until_read(cluster)
    published = [v for v in installation.values_in(cluster, "predictions") if v.get("final", True)]

    environment = cluster.environment() | release
    *labels, marker = recordings.run_user("subscriber", environment=environment)["subscriber"]
    assert marker == {"schema_version": 1, "type": "forgotten", "device_id": "last"}
    assert len({label["window_start"] for label in labels}) == 3
    for label in labels:
        assert any(not list(changes(label, value)) for value in published)
