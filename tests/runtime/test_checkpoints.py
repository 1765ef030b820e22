import asyncio
import time
from types import SimpleNamespace

import pytest

from wristflow.runtime import agent
from wristflow.runtime.agent import Agent


class Saved(Exception):
    pass


@pytest.mark.parametrize(
    ("is_behind", "is_urgent", "turns"), [(False, False, 1), (True, False, 2), (True, True, 1)]
)
def test_a_checkpoint_gives_way_to_a_backlog_once_unless_it_is_urgent(
    is_behind, is_urgent, turns, monkeypatch
):
    waits = []

    async def wait(_, timeout_s):
        waits.append(timeout_s)
        return is_urgent

    async def checkpoint():
        raise Saved

    monkeypatch.setattr(agent, "set_or_timeout", wait)
    behind_at = time.monotonic() + (3_600 if is_behind else -3_600)
    worker = SimpleNamespace(_checkpoint_s=5, partitions=1, _behind_at=behind_at)
    partition = SimpleNamespace(
        source=SimpleNamespace(partition=0), checkpoint_now=None, is_durable=False,
        next_offset=0, checkpoint=checkpoint,
    )  # fmt: skip
    with pytest.raises(Saved):
        asyncio.run(Agent._checkpoints(worker, partition))
    assert waits == [5] * turns
