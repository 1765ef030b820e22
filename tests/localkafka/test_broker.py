import os
import signal
import socket
import subprocess
from pathlib import Path

import psutil
import pytest

from tests.support.cli import COMMAND, wristflow
from tests.support.kafka import consume, fresh_cluster
from wristflow import DeliveryError, Publisher, WristflowError
from wristflow.cluster.topics import ensure_topics
from wristflow.localkafka import LocalKafka
from wristflow.localkafka.jars import classpath
from wristflow.messages.decode import decode_sample

START = 1_772_438_400


def test_the_command_keeps_its_data_and_ctrl_c_leaves_no_process(tmp_path):
    folder = tmp_path / "données ☃"
    command = [*COMMAND, "broker", "--port", "0", "--data-dir", folder]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            cluster = fresh_cluster(process.stdout.readline().split()[-1], partitions=1)
            with Publisher(cluster.brokers, prefix=cluster.prefix) as publisher:
                publisher.send("w1", START, 0, 0, 1)
            with pytest.raises(WristflowError, match="in use by another broker"):
                LocalKafka(data_dir=folder).__enter__()
            children = psutil.Process(process.pid).children(recursive=True)
            listening = [c.laddr.ip for p in children for c in p.net_connections() if not c.raddr]
            process.send_signal(signal.SIGINT)
            assert process.wait(120) == 0
        finally:
            process.kill()
    assert {address.removeprefix("::ffff:") for address in listening} == {"127.0.0.1"}
    assert not any(child.is_running() for child in children)

    port = int(cluster.brokers.rpartition(":")[2])
    with LocalKafka(port, folder) as kafka:
        assert [record.key for record in consume(cluster, cluster.topics.samples)] == [b"w1"]
        kafka.stop(kill=True)


def test_a_publisher_rides_out_a_restart_in_order_and_raises_if_the_broker_stays_away():
    with LocalKafka() as kafka:
        cluster = fresh_cluster(kafka.brokers, partitions=1)
        ensure_topics(cluster)
        with Publisher(kafka.brokers, prefix=cluster.prefix, linger_s=0, timeout_s=240) as patient:
            for second in range(300):
                patient.send("w1", START + second, 0, 0, 1, rate_hz=30)
                if second == 100:
                    patient.flush()
                elif second == 150:
                    kafka.stop(kill=True)
            kafka.start()
        records = consume(cluster, cluster.topics.samples)
        times = [decode_sample(each.key, each.value, None).body.start for each in records]
        assert times == list(range(START, START + 300))

        hasty = Publisher(kafka.brokers, prefix=cluster.prefix, timeout_s=1)
        kafka.stop(kill=True)
        hasty.send("w1", START + 300, 0, 0, 1)
        with pytest.raises(DeliveryError, match="did not confirm"):
            hasty.flush()
        with pytest.raises(DeliveryError):
            hasty.send("w1", START + 301, 0, 0, 1)
        with pytest.raises(DeliveryError):
            hasty.close()


def test_a_busy_port_gets_one_line():
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        done = wristflow("broker", "--port", port, check=False)
    assert done.returncode == 1
    assert done.stderr.startswith(f"wristflow: port {port} is already in use")
    assert done.stderr.count("\n") == 1


def test_a_failed_download_gets_one_line(tmp_path, absent_broker):
    settings = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    settings |= {name: str(tmp_path / name) for name in ("XDG_CACHE_HOME", "M2_REPO")}
    settings["HTTPS_PROXY"] = f"http://{absent_broker}"
    done = wristflow("broker", "--port", 0, env=settings, check=False)
    assert done.returncode == 1
    notice, line = done.stderr.splitlines()
    assert notice.startswith("Downloading Apache Kafka")
    assert line.startswith("wristflow: could not download Kafka")


def test_an_interrupted_download_is_completed_at_the_next_start(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    jars = [Path(each) for each in classpath().split(os.pathsep)]
    for jar in jars[len(jars) // 2 :]:
        assert jar.is_relative_to(tmp_path)
        jar.unlink()
    half = tmp_path / "half.jar"
    half.write_bytes(b"PK")
    (tmp_path / "wristflow" / "unfinished-download").write_text(str(half))
    assert {Path(each) for each in classpath().split(os.pathsep)} == set(jars)
    assert all(jar.exists() for jar in jars)
    assert not half.exists()
