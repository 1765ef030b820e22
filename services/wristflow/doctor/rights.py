"""What each role needs of Kafka's ACLs, and whether this user has it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from kafka import errors

from wristflow.cluster.settings import Cluster
from wristflow.doctor.findings import Finding


class Needs(NamedTuple):
    """Topics and groups by their short names, as in docs/security.md."""

    reads: str = ""
    writes: str = ""
    groups: str = ""


ROLES = {
    "gateway": Needs(writes="samples diaries"),
    "subscriber": Needs("predictions"),
    "windower": Needs(
        "samples ticks changelog diaries tokens",
        "samples ticks changelog diaries tokens windows dead-letters",
        "windower diaries",
    ),
    "scorer": Needs("windows", "predictions dead-letters", "scorer"),
    "dashboard": Needs("predictions windows diaries dead-letters", "diaries dead-letters"),
    "archive": Needs("samples diaries", "dead-letters", "diaries"),
    "ingest": Needs("tokens", "samples dead-letters"),
    "operator": Needs("predictions dead-letters tokens", "samples windows tokens"),
}

_NOTE_RIGHTS = {"windower": ("Read", "Write"), "operator": ("Read",)}
"""To the topic `samples-from`, which exists only where a windower has had that flag."""

_DENIED = errors.TopicAuthorizationFailedError.errno


def check_rights(admin: Any, cluster: Cluster, roles: Sequence[str]) -> Iterator[Finding]:
    """With no `roles`, it says which this user can fill."""
    described = admin.describe_topics([*cluster.topics, cluster.source_note])
    topics = {each["name"]: each for each in described}
    lacks = {role: list(_lacks(admin, cluster, topics, role)) for role in roles or ROLES}
    for role in roles:
        if lacks[role]:
            needed = "; ".join(lacks[role])
            yield Finding("failure", f"as {role} this user lacks: {needed}. See docs/security.md")
        for use, right in _may_lack(admin, cluster, topics, role):
            yield Finding("note", f"as {role} this user would also need {right}, {use}")
    if not (able := [role for role, lacking in lacks.items() if not lacking]) and not roles:
        yield Finding("failure", "this user has the rights of no role; pass --role to see why")
    elif able:
        which = "every role" if len(able) == len(ROLES) else ", ".join(able)
        yield Finding("ok", f"this user has the rights of {which}")


def _lacks(admin: Any, cluster: Cluster, topics: dict[str, Any], role: str) -> Iterator[str]:
    needs = ROLES[role]
    rights = {"Read": needs.reads.split(), "Write": needs.writes.split()}
    if role in ("windower", "scorer"):
        rights["DescribeConfigs"] = list(cluster.topics)
    for right, names in rights.items():
        full_names = map(cluster.topics.named, names)
        if denied := [name for name in full_names if not _may(topics[name], right)]:
            yield f"{right} on {', '.join(denied)}"
    if topics[cluster.source_note]["partitions"]:
        yield from _lacks_on_note(cluster, topics, role)
    for group in map(cluster.group, needs.groups.split()):
        if not _may_join(admin, group):
            yield f"Read on the group {group}"
    if role == "windower" and not _may_transact(admin, f"{cluster.group(role)}-0"):
        yield f"Write on the transactional ids {cluster.group(role)}-*"


def _may_lack(
    admin: Any, cluster: Cluster, topics: dict[str, Any], role: str
) -> Iterator[tuple[str, str]]:
    """Missing rights that only some installations need, each after its use."""
    if not topics[cluster.source_note]["partitions"]:
        for right in _lacks_on_note(cluster, topics, role):
            yield "if this prefix runs with --samples-from", right
    if role == "ingest" and not _may_join(admin, group := cluster.group("radar")):
        yield "for `bridge radar` to read from this cluster", f"Read on the group {group}"


def _lacks_on_note(cluster: Cluster, topics: dict[str, Any], role: str) -> Iterator[str]:
    name = cluster.source_note
    for right in _NOTE_RIGHTS.get(role, ()):
        if not _may(topics[name], right):
            yield f"{right} on {name}"


def _may(topic: dict[str, Any], right: str) -> bool:
    """Kafka lists the rights only to a topic that exists."""
    granted = topic.get("authorized_operations")
    if not topic["partitions"] or granted is None:
        return bool(topic["error_code"] != _DENIED)
    return right.upper() in [each.replace("_", "") for each in granted]


def _may_join(admin: Any, group: str) -> bool:
    """The same goes for a group. Until it exists, being able to ask is the only sign."""
    try:
        found = admin.describe_groups([group], include_authorized_operations=True)[group]
    except errors.AuthorizationError:
        return False
    except errors.CoordinatorNotAvailableError:
        return True  # A new cluster says so only to a user who may ask.
    granted = found.get("authorized_operations")
    return "Authorization" not in str(found.get("error")) and (granted is None or "READ" in granted)


def _may_transact(admin: Any, transactional_id: str) -> bool:
    """Write implies Describe. To try Write itself would fence the running windower."""
    with suppress(errors.KafkaError):
        try:
            admin.describe_transactions([transactional_id])
        except errors.AuthorizationError:
            return False
    return True
