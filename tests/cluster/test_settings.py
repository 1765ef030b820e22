import socket
import threading

import pytest

from wristflow import Security, WristflowError
from wristflow.cluster.partitioning import home_partition
from wristflow.cluster.probe import Unreachable, probe
from wristflow.cluster.settings import Cluster


def test_addresses_get_the_usual_port():
    assert Cluster("a.example, kafka://b:19092,[::1]:1").addresses == [
        "a.example:9092",
        "b:19092",
        "[::1]:1",
    ]


@pytest.mark.parametrize("brokers", ["", "a:0", "a:65536", "a:x", "http://a:1", "a..b:1", "a,"])
def test_what_is_no_address_is_refused(brokers):
    with pytest.raises(WristflowError, match="HOST:PORT"):
        Cluster(brokers)


def test_a_password_in_the_address_is_not_repeated():
    with pytest.raises(WristflowError) as raised:
        Cluster("admin:hunter2@host:9092")
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize("prefix", ["", "a b", "é", "x" * 201, "../a", "a\n"])
def test_a_prefix_must_fit_in_a_topic_name(prefix):
    with pytest.raises(WristflowError, match="topic's name"):
        Cluster(prefix=prefix)


def test_a_child_gets_the_same_cluster_whatever_it_inherits(monkeypatch):
    security = Security(tls_ca="/ca.pem", sasl_username="u", sasl_password="p")
    cluster = Cluster("a:1,b:2", "site-7", 4, None, security)
    monkeypatch.setenv("WRISTFLOW_REPLICATION_FACTOR", "9")
    for name, value in cluster.environment().items():
        monkeypatch.setenv(name, value)
    assert Cluster.from_environment() == cluster


def test_a_variable_that_is_no_number_is_named(monkeypatch):
    monkeypatch.setenv("WRISTFLOW_PARTITIONS", "many")
    with pytest.raises(WristflowError, match=r"^WRISTFLOW_PARTITIONS is 'many'; set a whole"):
        Cluster.from_environment()


@pytest.mark.parametrize(
    ("key", "hashed"),
    [(b"21", -973932308), (b"foobar", -790332482), (b"abc", 479470107)],  # From the Java client.
)
def test_home_is_the_java_clients_partition(key, hashed):
    assert home_partition(key, 1_000) == (hashed & 0x7FFFFFFF) % 1_000


def test_an_absent_broker_is_told_apart_from_a_refusal(absent_broker):
    with pytest.raises(Unreachable, match=f"{absent_broker} .*refused.*wristflow broker"):
        probe(Cluster(absent_broker), wait_s=0)


def test_one_broker_that_answers_is_enough(absent_broker, broker):
    assert probe(Cluster(f"{absent_broker},{broker}")) >= 1


def test_another_kind_of_server_is_named_as_such():
    with socket.create_server(("127.0.0.1", 0)) as server:

        def answer_as_a_web_server():
            for _ in range(2):
                with server.accept()[0] as connection:
                    connection.recv(1_000)
                    connection.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")

        threading.Thread(target=answer_as_a_web_server, daemon=True).start()
        with pytest.raises(WristflowError, match="does not answer as Kafka does"):
            probe(Cluster(f"127.0.0.1:{server.getsockname()[1]}"))
