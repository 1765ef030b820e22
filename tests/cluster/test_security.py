import logging
import re
import ssl
import subprocess
from dataclasses import replace

import pytest

from tests.support.kafka import consume
from tests.support.needs import need_program
from tests.support.secured import PASSWORD, key_as_pem
from wristflow import Publisher, Security, Subscriber, WristflowError
from wristflow.cluster.probe import Unreachable, probe

SIGN_IN = {"sasl_username": "admin", "sasl_password": PASSWORD}

WAYS = {
    "tls": lambda s: s.cluster("TLS", tls_ca=s.files / "ca.pem"),
    "mutual tls": lambda s: s.with_certificate(),
    "plain": lambda s: s.signed_in(),
    "scram-256": lambda s: s.signed_in(mechanism="scram-sha-256"),
    "scram-512": lambda s: s.signed_in(mechanism="SCRAM-SHA-512"),
    "plain, no tls": lambda s: s.cluster("OPEN", security_protocol="SASL_PLAINTEXT", **SIGN_IN),
}

MISTAKES = {
    "wrong password": (lambda s: s.signed_in(password="wr0ng"), "refused the password of 'admin'"),
    "wrong scram password": (
        lambda s: s.signed_in(mechanism="SCRAM-SHA-512", password="wr0ng"),
        "refused the password",
    ),
    "other authority": (
        lambda s: s.cluster("TLS", tls_ca=s.files / "other-ca.pem"),
        "is not trusted .*check that .*other-ca.pem holds",
    ),
    "system authorities": (lambda s: s.cluster("TLS", security_protocol="SSL"), "as --tls-ca"),
    "other host name": (
        lambda s: replace(
            WAYS["tls"](s), brokers=s.kafka.address("TLS").replace("127.0.0.1", "localhost")
        ),
        "not trusted .*mismatch.*use a host name",
    ),
    "no client certificate": (
        lambda s: s.cluster("MUTUAL", tls_ca=s.files / "ca.pem"),
        "wants a client certificate",
    ),
    "stranger's certificate": (
        lambda s: s.with_certificate("stranger"),
        "certificate that it trusts",
    ),
    "no user": (lambda s: s.cluster("SASL", tls_ca=s.files / "ca.pem"), "wants a user name"),
    "no user, no tls": (lambda s: s.cluster("OPEN"), "wants a user name"),
    "plain text to tls": (lambda s: s.cluster("TLS"), "uses TLS; pass"),
    "tls to plain text": (
        lambda s: s.cluster("PLAINTEXT", tls_ca=s.files / "ca.pem"),
        "did not answer in TLS",
    ),
    "a password would go in the clear": (
        lambda s: s.cluster("OPEN", **SIGN_IN),
        "did not answer in TLS",
    ),
    "sasl where there is none": (
        lambda s: s.cluster("TLS", tls_ca=s.files / "ca.pem", **SIGN_IN),
        "does not use SASL",
    ),
    "mechanism not offered": (
        lambda s: s.cluster(
            "OPEN", security_protocol="SASL_PLAINTEXT", sasl_mechanism="SCRAM-SHA-256", **SIGN_IN
        ),
        "does not offer SASL SCRAM-SHA-256",
    ),
}


@pytest.mark.parametrize("way", WAYS)
def test_the_library_works_and_logs_no_password(secured, way, caplog):
    cluster = WAYS[way](secured)
    settings = {"prefix": cluster.prefix, "security": cluster.security}
    with caplog.at_level(logging.DEBUG):
        with Publisher(cluster.brokers, **settings) as publisher:
            publisher.send_counts("w1", 1772438400, vm=[310, 0], epoch_s=60)
        with Subscriber(cluster.brokers, **settings) as subscriber:
            assert subscriber.receive(0) is None
    assert [record.key for record in consume(cluster, cluster.topics.samples)] == [b"w1"]
    assert "security_protocol" in caplog.text, "the clients' settings are no longer logged"
    assert PASSWORD not in caplog.text + repr(cluster)


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_named_at_once(secured, mistake):
    make, line = MISTAKES[mistake]
    with pytest.raises(WristflowError, match=line) as raised:
        probe(make(secured), wait_s=0)
    assert not isinstance(raised.value, Unreachable), "a worker would wait for ever"
    assert not re.search(f"{PASSWORD}|wr0ng|\n", str(raised.value))


def test_an_encrypted_key_needs_its_password(secured, tmp_path):
    locked = tmp_path / "locked.key"
    locked.write_bytes(key_as_pem((secured.files / "admin.key").read_bytes(), b"sesame"))
    cluster = secured.with_certificate()
    security = replace(cluster.security, tls_key=locked)
    with pytest.raises(WristflowError, match="WRISTFLOW_TLS_KEY_PASSWORD"):
        probe(replace(cluster, security=security))
    assert probe(replace(cluster, security=replace(security, tls_key_password="sesame"))) == 1


def test_a_password_file_may_end_in_a_newline(secured, tmp_path):
    (tmp_path / "password").write_text(PASSWORD + "\n")
    cluster = secured.signed_in()
    security = replace(
        cluster.security, sasl_password=None, sasl_password_file=tmp_path / "password"
    )
    assert probe(replace(cluster, security=security)) == 1


@pytest.mark.parametrize(
    ("settings", "line"),
    [
        ({"security_protocol": "PLAINTEXT", "tls_ca": "ca.pem"}, "would ignore the TLS files"),
        ({"security_protocol": "SSL", **SIGN_IN}, "would ignore the SASL settings"),
        ({"security_protocol": "TLS"}, "no security protocol"),
        ({"sasl_mechanism": "GSSAPI", **SIGN_IN}, "no SASL mechanism"),
        ({"sasl_username": "admin"}, "SASL needs"),
        ({"sasl_password": PASSWORD}, "SASL needs"),
        ({"tls_key": "a.key"}, "needs its certificate"),
        ({"tls_ca": "missing.pem"}, "missing.pem: no such file"),
        ({"tls_ca": __file__}, "takes a PEM file"),
        ({"sasl_username": "admin", "sasl_password_file": "missing"}, "cannot read the password"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, line):
    with pytest.raises(WristflowError, match=line):
        Security(**settings).client_settings()


def test_a_home_made_authority_is_trusted_where_python_is_strict(tmp_path, monkeypatch):
    for line in (
        "req -x509 -newkey rsa:2048 -nodes -subj /CN=ca -keyout ca.key -out ca.pem",
        "req -newkey rsa:2048 -nodes -subj /CN=kafka -keyout kafka.key -out kafka.csr",
        "x509 -req -in kafka.csr -CA ca.pem -CAkey ca.key -CAcreateserial -out kafka.pem",
    ):
        command = [need_program("openssl"), *line.split()]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    broker = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    broker.load_cert_chain(tmp_path / "kafka.pem", tmp_path / "kafka.key")

    def shake_hands(context, host="kafka"):
        up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
        client, server = context.wrap_bio(down, up, False, host), broker.wrap_bio(up, down, True)
        for side in (client, server):
            with pytest.raises(ssl.SSLWantReadError):
                side.do_handshake()
        client.do_handshake()

    def as_from_python_3_13(*, cafile, default=ssl.create_default_context):
        context = default(cafile=cafile)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_from_python_3_13)
    with pytest.raises(ssl.SSLCertVerificationError):
        shake_hands(as_from_python_3_13(cafile=tmp_path / "ca.pem"))
    ours = Security(tls_ca=tmp_path / "ca.pem").client_settings()["ssl_context"]
    shake_hands(ours)
    with pytest.raises(ssl.SSLCertVerificationError, match="mismatch"):
        shake_hands(ours, "another")
