"""Creates topics as safely as a cluster allows, which is found by asking it with dry runs."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from kafka import errors

from wristflow.cluster.probe import Unreachable
from wristflow.cluster.settings import Cluster
from wristflow.cluster.topic_settings import DISPENSABLE, IN_SYNC
from wristflow.errors import WristflowError

_DEFAULT = -1
_REFUSALS = (
    errors.PolicyViolationError,
    errors.InvalidConfigurationError,
    errors.InvalidRequestError,
)


def create_topics(
    admin: Any, cluster: Cluster, topics: Mapping[str, Mapping[str, str]], partitions: int
) -> None:
    """Those that another process makes meanwhile are left as they are."""
    shapes, safety = {}, None
    for name, settings in topics.items():
        runs = _DryRuns(admin, name, partitions, settings)
        with suppress(errors.TopicAlreadyExistsError):
            safety = safety or runs.safety(cluster)
            shapes[name] = runs.best(*safety)
    if shapes:
        for answer in admin.create_topics(shapes, raise_errors=False)["topics"]:
            if answer["error_code"] not in (0, errors.TopicAlreadyExistsError.errno):
                raise _error_in(answer)
    admin.wait_for_topics(list(topics), timeout_ms=60_000)


def _error_in(answer: dict[str, Any]) -> Exception:
    kind: type[Exception] = errors.for_code(answer["error_code"])
    return kind(f"{answer['name']}: {answer['error_message']}")


class _DryRuns:
    def __init__(self, admin: Any, name: str, partitions: int, settings: Mapping[str, str]) -> None:
        self._admin, self._name, self._partitions = admin, name, partitions
        self._needed = {key: value for key, value in settings.items() if key not in DISPENSABLE}
        self._extras = {key: value for key, value in settings.items() if key in DISPENSABLE}

    def best(self, replicas: int, in_sync: dict[str, str]) -> dict[str, Any]:
        """The topic, with all of its settings that the cluster takes."""
        extras, taken = self._extras | in_sync, dict(self._needed)
        if self._allows(replicas, taken | extras):
            return self._shape(replicas, taken | extras)
        for key, value in extras.items():
            if self._allows(replicas, taken | {key: value}):
                taken[key] = value
        return self._shape(replicas, taken)

    def safety(self, cluster: Cluster) -> tuple[int, dict[str, str]]:
        """The replication factor, and `min.insync.replicas` if the cluster's will not do.

        Kafka counts a broker that is down for now, and so must we: the choice is for good.
        """
        settings = self._needed
        asked = cluster.replication_factor
        try:
            answer = self._ask(asked or _DEFAULT, settings)
        except errors.InvalidReplicationFactorError as error:
            if asked:
                raise WristflowError(
                    f"--replication-factor {asked} needs as many brokers, and the cluster has "
                    "fewer; start them, or lower it"
                ) from error
            raise Unreachable(
                "the cluster's default.replication.factor needs more brokers than have ever "
                "joined it; start them, or pass a lower --replication-factor"
            ) from error
        replicas = asked or answer.get("replication_factor", _DEFAULT)
        if not asked and replicas <= 1:  # One is what Kafka gives where nobody has chosen.
            replicas = next((each for each in (3, 2) if self._allows(each, settings)), replicas)
        in_sync = int((answer.get("configs") or {}).get(IN_SYNC, {}).get("value") or 1)
        if in_sync > replicas > 0:  # Before Kafka 4, such a topic would take no record.
            return replicas, {IN_SYNC: str(replicas)}
        # With three, a write is safe on two, and one broker can be down.
        return replicas, {IN_SYNC: "2"} if in_sync == 1 and replicas >= 3 else {}

    def _allows(self, replicas: int, settings: dict[str, str]) -> bool:
        try:
            self._ask(replicas, settings)
        except (*_REFUSALS, errors.InvalidReplicationFactorError):
            return False
        return True

    def _ask(self, replicas: int, settings: dict[str, str]) -> dict[str, Any]:
        topics = {self._name: self._shape(replicas, settings)}
        answers = self._admin.create_topics(topics, validate_only=True, raise_errors=False)
        answer: dict[str, Any] = answers["topics"][0]
        if answer["error_code"]:
            raise _error_in(answer)
        return answer

    def _shape(self, replicas: int, settings: dict[str, str]) -> dict[str, Any]:
        shape = {"num_partitions": self._partitions, "replication_factor": replicas}
        return shape | {"configs": settings}
