"""One try at the cluster, to tell at once why it cannot be used.

Kafka clients retry every failure alike and end on a bare timeout, a wrong password included.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from kafka import errors

from wristflow.cluster.handshake import NoAnswer, ask_for_brokers, ask_for_topic_ids
from wristflow.cluster.settings import Cluster
from wristflow.errors import WristflowError

DEFAULT_WAIT_S = 1.0

_last_to_answer: dict[str, str] = {}


class Unreachable(WristflowError):
    """No broker answers. Unlike a refused password or certificate, this may pass."""


def probe(cluster: Cluster, wait_s: float = DEFAULT_WAIT_S) -> int:
    """Sign in to a broker and return how many there are, trying for `wait_s` if none answers."""
    deadline = time.monotonic() + wait_s
    while True:
        try:
            return _probe_once(cluster)
        except Unreachable:
            if time.monotonic() >= deadline:
                raise
            time.sleep(0.25)


def topic_ids(cluster: Cluster, names: list[str]) -> dict[str, str]:
    """Of those that exist. A topic that was deleted and recreated has another id.

    It costs one short connection, so a reader can ask often. Any failure is `Unreachable`.
    """
    last = _last_to_answer.get(cluster.brokers)
    for address in sorted(cluster.addresses, key=lambda each: each != last):
        with suppress(NoAnswer, WristflowError):
            found = ask_for_topic_ids(address, cluster.security, names)
            _last_to_answer[cluster.brokers] = address
            return found
    raise Unreachable(f"no Kafka broker answers at {cluster.brokers}")


@contextmanager
def explained(cluster: Cluster, doing: str) -> Iterator[None]:
    """Turn a client's error into one line. `doing` completes "could not ..."."""
    try:
        yield
    except errors.AuthorizationError as error:
        raise WristflowError(
            f"Kafka does not allow this user to {doing} ({type(error).__name__}); "
            "grant the ACLs in docs/security.md"
        ) from error
    except errors.KafkaError as error:
        passing = error.retriable or isinstance(error, errors.KafkaTimeoutError)
        kind = Unreachable if passing else WristflowError
        raise kind(
            f"could not {doing} at {cluster.brokers} ({_short(error)}); check that Kafka is healthy"
        ) from error


def _short(error: Exception) -> str:
    return " ".join(str(error).split())[:200]


def _probe_once(cluster: Cluster) -> int:
    address, advertised = _first_answer(cluster, cluster.addresses)
    if not advertised:
        raise Unreachable(f"Kafka at {address} is still starting; try again in a moment")
    if address not in advertised:
        # Clients go on to the addresses that the broker names, whichever one they were given.
        try:
            _first_answer(cluster, advertised)
        except Unreachable:
            raise Unreachable(
                f"Kafka at {address} sends its clients on to {', '.join(advertised)}, which does "
                "not answer from here; correct the broker's advertised.listeners"
            ) from None
    return len(advertised)


def _first_answer(cluster: Cluster, addresses: list[str]) -> tuple[str, list[str]]:
    causes = []
    for address in addresses:
        try:
            return address, _ask_twice_if_refused(cluster, address)
        except NoAnswer as error:
            causes.append(str(error))
    raise Unreachable(
        f"no Kafka broker answers at {', '.join(addresses)} ({causes[0]}); "
        "start one with `wristflow broker`, or pass --brokers HOST:PORT"
    )


def _ask_twice_if_refused(cluster: Cluster, address: str) -> list[str]:
    """A broker that dies in mid-talk hangs up just as one that refuses us, but only once."""
    try:
        return ask_for_brokers(address, cluster.security)
    except WristflowError:
        time.sleep(0.25)
    return ask_for_brokers(address, cluster.security)
