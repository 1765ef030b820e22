"""Signs in to one broker step by step, so that the step that fails names the cause.

It has a socket of its own, since kafka-python drops a refusal that arrives with the hang-up.
"""

import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kafka import errors
from kafka.net.sasl import get_sasl_mechanism
from kafka.protocol.metadata import ApiVersionsRequest, MetadataRequest
from kafka.protocol.parser import KafkaProtocol
from kafka.protocol.sasl import SaslAuthenticateRequest, SaslHandshakeRequest

from wristflow.cluster.security import Security
from wristflow.errors import WristflowError

CONNECT_TIMEOUT_S = 4.0
ANSWER_TIMEOUT_S = 8.0

_TLS_ALERT = b"\x15\x03"
_OUT_OF_DATE, _WRONG_NAME = (9, 10), (62, 64)
"""OpenSSL's X509_V_ERR codes."""


class NoAnswer(Exception):
    """Nothing was refused: the broker is absent, silent, or on its way up or down."""


def ask_for_brokers(address: str, security: Security) -> list[str]:
    """The addresses that the cluster advertises. A refusal raises `WristflowError`."""
    with _signed_in(address, security) as talk:
        return talk.brokers()


def ask_for_topic_ids(address: str, security: Security, names: list[str]) -> dict[str, str]:
    with _signed_in(address, security) as talk:
        return talk.topic_ids(names)


@contextmanager
def _signed_in(address: str, security: Security) -> Iterator["_Talk"]:
    settings = security.client_settings()
    host, _, port = address.rpartition(":")
    host = host.strip("[]")
    try:
        with socket.create_connection((host, int(port)), CONNECT_TIMEOUT_S) as plain:
            plain.settimeout(ANSWER_TIMEOUT_S)
            context = settings.get("ssl_context")
            with (
                _in_tls(plain, context, host, address, security) if context else plain as connection
            ):
                talk = _Talk(connection, address, security)
                talk.greet()
                if security.uses_sasl:
                    talk.sign_in(host, settings)
                yield talk
    except socket.gaierror:
        raise NoAnswer("unknown host") from None
    except TimeoutError:
        raise NoAnswer("timed out") from None
    except OSError as error:
        raise NoAnswer((error.strerror or str(error)).lower()) from None


def _in_tls(
    plain: socket.socket, context: ssl.SSLContext, host: str, address: str, security: Security
) -> ssl.SSLSocket:
    try:
        return context.wrap_socket(plain, server_hostname=host)
    except ssl.SSLCertVerificationError as error:
        raise WristflowError(
            f"the certificate of Kafka at {address} is not trusted ({error.verify_message}); "
            + _cure_for(error, security)
        ) from None
    except (ssl.SSLError, ConnectionError) as error:
        if "ALERT" in str(error):  # Before TLS 1.3, a client is refused within the handshake.
            raise _certificate_refused(address) from None
        raise WristflowError(
            f"Kafka at {address} did not answer in TLS; check the port and --security-protocol"
        ) from None


def _cure_for(error: ssl.SSLCertVerificationError, security: Security) -> str:
    if error.verify_code in _OUT_OF_DATE:
        return "renew it, or set this machine's clock"
    if error.verify_code in _WRONG_NAME:
        return "use a host name that it lists, or issue one that lists this"
    if security.tls_ca:
        return f"check that {security.tls_ca} holds the authority that signed it, with its chain"
    return "pass its authority as --tls-ca"


def _certificate_refused(address: str) -> WristflowError:
    return WristflowError(
        f"Kafka at {address} wants a client certificate that it trusts; "
        "pass one as --tls-cert and --tls-key"
    )


class _Talk:
    """Requests in the oldest versions that Kafka 4 still takes."""

    def __init__(self, connection: socket.socket, address: str, security: Security) -> None:
        self._connection = connection
        self._address = address
        self._security = security
        self._protocol = KafkaProtocol(client_id="wristflow")
        self._versions: dict[int, int] = {}

    def greet(self) -> None:
        try:
            offer = self._ask(ApiVersionsRequest(version=0))
        except (ssl.SSLError, ConnectionError):
            if self._security.uses_tls:
                raise _certificate_refused(self._address) from None
            raise
        self._versions = {each.api_key: each.max_version for each in offer.api_keys}

    def sign_in(self, host: str, settings: dict[str, Any]) -> None:
        security, where = self._security, f"Kafka at {self._address}"
        offer = self._ask(SaslHandshakeRequest(mechanism=security.mechanism, version=1))
        if offer.error_code == errors.IllegalSaslStateError.errno:
            raise WristflowError(f"{where} does not use SASL; drop the --sasl options")
        if offer.error_code:
            raise WristflowError(
                f"{where} does not offer SASL {security.mechanism}; "
                f"pass --sasl-mechanism with one of {offer.mechanisms}"
            )
        exchange = get_sasl_mechanism(security.mechanism)(host=host, **settings)
        while not exchange.is_done():
            answer = self._ask(SaslAuthenticateRequest(auth_bytes=exchange.auth_bytes(), version=0))
            if answer.error_code:
                raise WristflowError(
                    f"{where} refused the password of {security.sasl_username!r} "
                    f"({security.mechanism}); check the user, the password and --sasl-mechanism"
                )
            exchange.receive(answer.auth_bytes)

    def brokers(self) -> list[str]:
        try:
            answer = self._ask(MetadataRequest(topics=[], version=4))
        except (ssl.SSLError, ConnectionError):
            if self._security.uses_sasl:
                raise
            raise WristflowError(
                f"Kafka at {self._address} wants a user name and password; pass --sasl-username"
            ) from None
        return [
            f"[{each.host}]:{each.port}" if ":" in each.host else f"{each.host}:{each.port}"
            for each in answer.brokers
        ]

    def topic_ids(self, names: list[str]) -> dict[str, str]:
        version = min(self._versions[MetadataRequest.API_KEY], 10)  # Ids came with Kafka 2.8.
        topics = [MetadataRequest.MetadataRequestTopic(name=name) for name in names]
        answer = self._ask(
            MetadataRequest(topics=topics, allow_auto_topic_creation=False, version=version)
        )
        return {each.name: str(each.topic_id) for each in answer.topics if each.partitions}

    def _ask(self, request: Any) -> Any:
        self._protocol.send_request(request)
        self._connection.sendall(self._protocol.send_bytes())
        while data := self._connection.recv(65_536):
            try:
                if answers := self._protocol.receive_bytes(data):
                    return answers[0][1]
            except errors.KafkaError:
                if data.startswith(_TLS_ALERT):
                    advice = "uses TLS; pass --tls-ca, or --security-protocol SSL"
                else:
                    advice = "does not answer as Kafka does; check the port"
                raise WristflowError(f"{self._address} {advice}") from None
        raise ConnectionError("it hung up")
