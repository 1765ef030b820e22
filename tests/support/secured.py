"""A real broker with TLS, mutual TLS, SASL and ACLs, and the certificates to reach it."""

from dataclasses import dataclass
from pathlib import Path

import pytest
import trustme
from cryptography.hazmat.primitives import serialization as keys
from kafka import KafkaAdminClient
from kafka.admin import UserScramCredentialUpsertion

from tests.support.kafka import fresh_cluster
from wristflow.cluster.security import Security
from wristflow.localkafka import LocalKafka

PASSWORD = "c0rrect-h0rse-battery"
ROLES = (
    "gateway",
    "subscriber",
    "windower",
    "scorer",
    "dashboard",
    "archive",
    "ingest",
    "operator",
)
"""SASL PLAIN users with no rights until a test grants some. `admin` has them all."""

_LISTENERS = {"TLS": "SSL", "MUTUAL": "SSL", "SASL": "SASL_SSL", "OPEN": "SASL_PLAINTEXT"}
_MODULES = "org.apache.kafka.common.security"


@dataclass(frozen=True)
class Secured:
    kafka: LocalKafka
    files: Path

    def cluster(self, listener, **security):
        return fresh_cluster(self.kafka.address(listener), 2, security=Security(**security))

    def signed_in(self, user="admin", mechanism="PLAIN", password=PASSWORD):
        return self.cluster(
            "SASL",
            tls_ca=self.files / "ca.pem",
            sasl_mechanism=mechanism,
            sasl_username=user,
            sasl_password=password,
        )

    def with_certificate(self, name="admin"):
        return self.cluster(
            "MUTUAL",
            tls_ca=self.files / "ca.pem",
            tls_cert=self.files / f"{name}.pem",
            tls_key=self.files / f"{name}.key",
        )


@pytest.fixture(scope="session")
def secured(tmp_path_factory):
    files = tmp_path_factory.mktemp("certificates")
    _write_certificates(files)
    with LocalKafka(listeners=_LISTENERS, settings=_settings(files)) as kafka:
        with KafkaAdminClient(bootstrap_servers=kafka.brokers) as admin:
            for mechanism in ("SCRAM-SHA-256", "SCRAM-SHA-512"):
                credential = UserScramCredentialUpsertion("admin", mechanism, PASSWORD)
                admin.alter_user_scram_credentials([credential])
        yield Secured(kafka, files)


def _write_certificates(files):
    authority, other = trustme.CA(), trustme.CA()
    authority.cert_pem.write_to_path(files / "ca.pem")
    other.cert_pem.write_to_path(files / "other-ca.pem")
    for name, issuer in (("broker", authority), ("admin", authority), ("stranger", other)):
        leaf = issuer.issue_cert("127.0.0.1", common_name=name)
        leaf.cert_chain_pems[0].write_to_path(files / f"{name}.pem")
        (files / f"{name}.key").write_bytes(key_as_pem(leaf.private_key_pem.bytes()))
    (files / "store.pem").write_text(
        (files / "broker.key").read_text() + (files / "broker.pem").read_text()
    )


def key_as_pem(key, password=None):
    """As PKCS #8, the only form that Kafka reads."""
    lock = keys.BestAvailableEncryption(password) if password else keys.NoEncryption()
    loaded = keys.load_pem_private_key(key, None)
    return loaded.private_bytes(keys.Encoding.PEM, keys.PrivateFormat.PKCS8, lock)


def _settings(files):
    users = " ".join(f'user_{name}="{PASSWORD}"' for name in ("admin", *ROLES))
    plain = f"{_MODULES}.plain.PlainLoginModule required {users};"
    scram = f"{_MODULES}.scram.ScramLoginModule required;"
    return {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": files / "store.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": files / "ca.pem",
        "ssl.principal.mapping.rules": "RULE:.*CN=([a-z]+).*/$1/",
        "listener.name.mutual.ssl.client.auth": "required",
        "listener.name.sasl.sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
        "listener.name.sasl.plain.sasl.jaas.config": plain,
        "listener.name.sasl.scram-sha-256.sasl.jaas.config": scram,
        "listener.name.sasl.scram-sha-512.sasl.jaas.config": scram,
        "listener.name.open.sasl.enabled.mechanisms": "PLAIN",
        "listener.name.open.plain.sasl.jaas.config": plain,
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:admin",
    }
