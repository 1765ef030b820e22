import itertools
from types import SimpleNamespace

import pytest

from wristflow.archive.archiver import Archiver
from wristflow.archive.spool import LogPosition
from wristflow.cluster.settings import Cluster

TOPICS = Cluster().topics


class Bench:
    """An archiver that is handed its records, on a clock that only `settle` moves."""

    def __init__(self, root, revise_days=14):
        self.root, self._revise_days = root, revise_days
        self.now = 0.0
        self._stamps = itertools.count(1_800_000_000_000, 10)
        self.open()

    def open(self):
        self.archiver = Archiver(self.root, TOPICS, self._revise_days, lambda: self.now)

    def take(self, *values, topic="samples", partition=0, at=None, headers=()):
        """Gives the time at which Kafka got them."""
        where, at = (TOPICS.named(topic), partition), at or next(self._stamps)
        first = self.archiver.positions.setdefault(where, LogPosition("id", 0)).next_offset
        records = [
            SimpleNamespace(offset=offset, timestamp=at, key=None, value=value, headers=headers)
            for offset, value in enumerate(values, first)
        ]
        self.archiver.take({where: records})
        return at

    def settle(self):
        self.now += 1_000
        while self.archiver.write(60):
            pass


@pytest.fixture(scope="session")
def new_bench(tmp_path_factory):
    return lambda **settings: Bench(tmp_path_factory.mktemp("study") / "archive", **settings)


@pytest.fixture
def bench(new_bench):
    made = new_bench()
    yield made
    made.archiver.close()
