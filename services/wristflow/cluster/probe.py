"""One try at the cluster, to tell at once why it cannot be used.

Kafka clients retry every failure alike and end on a bare timeout, a wrong password included.
"""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager

from kafka import errors
from kafka.net import KafkaConnectionManager, NetworkSelector
from kafka.protocol.metadata import MetadataRequest

from wristflow.cluster.settings import Cluster
from wristflow.errors import WristflowError

ANSWER_TIMEOUT_S = 8.0
DEFAULT_WAIT_S = 1.0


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
        kind = Unreachable if error.retriable or _is_timeout(error) else WristflowError
        raise kind(
            f"could not {doing} at {cluster.brokers} ({_short(error)}); check that Kafka is healthy"
        ) from error


def _is_timeout(error: Exception) -> bool:
    return isinstance(error, errors.KafkaTimeoutError | errors.RequestTimedOutError)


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
            return address, _ask_for_brokers(cluster, address)
        except Unreachable as error:
            causes.append(str(error))
    raise Unreachable(
        f"no Kafka broker answers at {', '.join(addresses)} ({causes[0]}); "
        "start one with `wristflow broker`, or pass --brokers HOST:PORT"
    )


def _ask_for_brokers(cluster: Cluster, address: str) -> list[str]:
    settings = cluster.client_settings() | {"bootstrap_servers": [address]}
    network = NetworkSelector()
    manager = KafkaConnectionManager(network, **settings)
    greeted = False

    async def ask() -> list[str]:
        nonlocal greeted
        nodes = manager.cluster.bootstrap_brokers()
        connection = manager.get_connection(nodes[0].node_id, refresh_metadata_on_err=False)
        await connection
        greeted = True
        answer = await connection.send_request(MetadataRequest(topics=[]))
        return [
            f"[{each.host}]:{each.port}" if ":" in each.host else f"{each.host}:{each.port}"
            for each in answer.brokers
        ]

    try:
        asked = manager.call_soon(ask)
        brokers: list[str] = manager.run(manager.wait_for, asked, ANSWER_TIMEOUT_S * 1000)
    except (errors.KafkaError, OSError) as error:
        raise _diagnose(cluster, address, error, greeted) from None
    finally:
        manager.close()
        network.close()
    return brokers


def _diagnose(cluster: Cluster, address: str, error: Exception, greeted: bool) -> WristflowError:
    security, text, where = cluster.security, str(error), f"Kafka at {address}"
    if isinstance(error, errors.SaslAuthenticationFailedError):
        return WristflowError(
            f"{where} refused the password of {security.sasl_username!r} ({security.mechanism}); "
            "check the user name, the password and --sasl-mechanism"
        )
    if isinstance(error, errors.UnsupportedSaslMechanismError):
        return WristflowError(
            f"{where} does not offer SASL {security.mechanism}; pass another --sasl-mechanism"
        )
    if isinstance(error, errors.IllegalSaslStateError):
        return WristflowError(f"{where} does not use SASL; drop the --sasl options, or change port")
    if failed := re.search(r"certificate verify failed: (.*?)\.? ?\(_ssl", text):
        return WristflowError(
            f"the certificate of {where} is not trusted ({failed[1]}); "
            "pass its authority as --tls-ca, and use a host name that it lists"
        )
    if _is_timeout(error) or "timed out" in text.lower():
        return Unreachable("it timed out")
    if greeted and not security.uses_sasl:
        return WristflowError(f"{where} wants a user name and password; pass --sasl-username")
    if "Handshake failed" in text and "ALERT" not in text:
        return WristflowError(
            f"{where} did not answer in TLS; use its TLS port, or set --security-protocol"
        )
    hung_up = re.search("ALERT|disconnected|reset|Broken ?pipe|EOF", text, re.IGNORECASE)
    if security.uses_tls and hung_up:
        refused = "refused our certificate" if security.tls_cert else "wants a client certificate"
        return WristflowError(f"{where} {refused}; pass a --tls-cert and --tls-key that it trusts")
    if isinstance(error, errors.InvalidReceiveError | errors.KafkaProtocolError):
        return WristflowError(
            f"{address} does not answer as plain-text Kafka; "
            "check the port, or pass --tls-ca or --security-protocol SSL if it uses TLS"
        )
    if hung_up:
        return Unreachable("it hung up, as it would if it wanted TLS")
    return Unreachable("unknown host" if "DNS" in text else "no connection")
