import json
import logging

import pytest

from tests.chaos.load import judge
from tests.chaos.rig import Rig
from tests.support.kafka import produce
from tests.support.workers import finals_in, messages

ROUNDS = {
    "workers and the broker": (
        1,
        [
            "kill -9 a windower",
            "kill -9 a scorer",
            "SIGTERM a windower",
            "a worker joins and leaves",
            "freeze, wake, kill all",
            "restart the brokers",
            "recover from a compacted changelog",
            "start with no broker",
        ],
    ),
    "a leader of three": (3, ["kill a leader of three"]),
}


def verdict_after_forgery(rig):
    """The judge must notice one final that is published again with another label."""
    cluster = rig.cluster
    finals = finals_in(messages(cluster, cluster.topics.predictions))
    final = finals[max(key for key in finals if key[0] == "w0")]
    forged = json.dumps(final | {"label": "forged"}).encode()
    produce(cluster, cluster.topics.predictions, [(b"w0", forged)])
    return judge(cluster, rig.model)


@pytest.mark.timeout(900)
@pytest.mark.parametrize("name", ROUNDS)
def test_faults_lose_and_change_nothing(name, caplog):
    caplog.set_level(logging.CRITICAL, "kafka")
    nodes, faults = ROUNDS[name]
    with Rig(seed=7, nodes=nodes, each=1, session_timeout_s=3) as rig:
        try:
            for fault in faults:
                rig.suffer(fault)
            verdict = rig.verdict()
            spoilt = verdict_after_forgery(rig)
        finally:
            for worker in rig.workers.started:
                print(worker.process.args[3], worker.log, sep="\n")
    assert verdict.problems == {}
    assert verdict.finals > 10 and verdict.dead_letters > 0
    assert spoilt.problems == {"finals_changed": 1}
