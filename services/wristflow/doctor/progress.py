"""Whether the workers keep up, and whether a model can take over their state."""

import asyncio
import time
from collections.abc import Iterator
from typing import Any

from kafka import TopicPartition
from kafka.admin import OffsetSpec, OffsetTimestamp

from wristflow.agents.recovery import check_fits, check_same_topic, stored_progress
from wristflow.cluster.probe import topic_ids
from wristflow.cluster.settings import Cluster
from wristflow.cluster.topic_settings import DAY_MS, HOUR_MS, duration
from wristflow.doctor.findings import Finding
from wristflow.model.bundle import load_model

_AGES_MS = (7 * DAY_MS, DAY_MS, HOUR_MS, 300_000)
"""The last is well over the time between two commits."""

_STATE_TIMEOUT_S = 60


def offsets_at(admin: Any, logs: list[TopicPartition], spec: Any) -> dict[TopicPartition, Any]:
    return dict(admin.list_partition_offsets(dict.fromkeys(logs, spec)))


def check_lag(admin: Any, cluster: Cluster, role: str, topic: str, count: int) -> Iterator[Finding]:
    group, logs = cluster.group(role), [TopicPartition(topic, number) for number in range(count)]
    commits = admin.list_group_offsets({group: logs})[group]
    members = len(admin.describe_groups([group])[group]["members"])
    starts, ends = (offsets_at(admin, logs, at) for at in (OffsetSpec.EARLIEST, OffsetSpec.LATEST))
    read = {each: commit.offset for each, commit in commits.items() if commit.offset >= 0}
    nexts = {each: max(read.get(each, 0), starts[each].offset) for each in logs}
    waiting = sum(max(0, ends[each].offset - nexts[each]) for each in logs)
    backlog = f"{waiting:,} records of {topic} wait" if waiting else f"nothing in {topic} waits"
    if age_ms := _age_of_backlog(admin, {e: at for e, at in nexts.items() if at < ends[e].offset}):
        backlog += f", the oldest for over {duration(age_ms)}"
    if not members:
        text = f"no {role} is running, and {backlog}; start `wristflow run`"
        yield Finding("failure" if waiting else "warning", text)
    elif age_ms:
        text = f"the {role}s are behind: {backlog}. Add workers, or see their /readyz"
        yield Finding("warning", text)
    else:
        yield Finding("ok", f"{members} {role}{'s' * (members > 1)} running; {backlog}")
    if lost := sum(max(0, starts[each].offset - offset) for each, offset in read.items()):
        yield Finding(
            "failure",
            f"Kafka deleted {lost:,} records of {topic} before a {role} read them; raise its "
            "retention.ms, and label that time with `wristflow predict`",
        )


def _age_of_backlog(admin: Any, nexts: dict[TopicPartition, int]) -> int:
    """By the time index, which takes no right to read the records."""
    for age_ms in _AGES_MS if nexts else ():
        found = offsets_at(admin, list(nexts), OffsetTimestamp(int(time.time() * 1000) - age_ms))
        if any(not 0 <= found[each].offset <= offset for each, offset in nexts.items()):
            return age_ms
    return 0


def check_model(cluster: Cluster, name: str | None, partitions: int) -> Iterator[Finding]:
    """A misfit raises the error with which a windower would stop.

    With no name the default model is only a guess, so state made for another is no fault.
    """
    model, samples = load_model("office" if name is None else name), cluster.source_samples
    reading = asyncio.wait_for(stored_progress(cluster, partitions), _STATE_TIMEOUT_S)
    stored = [progress for progress in asyncio.run(reading) if progress]
    topic_id = topic_ids(cluster, [samples]).get(samples)
    misfits = {each.model for each in stored if each.fingerprint != model.spec.fingerprint}
    if misfits and name is None:
        yield Finding(
            "warning",
            "pass the model that the workers run (`wristflow doctor --model FILE`): the stored "
            f"state was made for {', '.join(sorted(misfits))}, and the default, {model.identity}, "
            "reads other features",
        )
    for progress in stored:
        if name is not None or progress.samples_from != cluster.samples_from:
            check_fits(progress, cluster, model)
        check_same_topic(progress, samples, topic_id)
    if misfits:
        return
    if not stored:
        yield Finding("ok", f"{model.identity} loads, and no state is stored yet")
        return
    devices = sum(progress.devices for progress in stored)
    state = f"the state of {devices:,} device{'s' * (devices != 1)}"
    others = sorted({progress.model for progress in stored} - {model.identity})
    made_by = f", last written with {', '.join(others)}" if others else ""
    yield Finding("ok", f"{model.identity} fits {state}{made_by}")
