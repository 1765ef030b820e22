"""A real Mosquitto for the tests, on loopback."""

import getpass
import socket
import subprocess
from contextlib import contextmanager, suppress

import trustme
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.ingest.senders import (
    as_bytes,
)
from tests.support.needs import ROOT, need_program
from tests.support.workers import wait_until
from wristflow.localkafka.ports import free_ports

PASSWORD = "b4ttery-staple"


class Mosquitto:
    """With the settings that the docs give: a plain open port, and one with TLS and passwords."""

    def __init__(self, children):
        self._children, self.folder = children, children.scratch()
        self.port, self.tls_port = free_ports(2)
        authority = trustme.CA()
        authority.cert_pem.write_to_path(self.folder / "ca.pem")
        own = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
        own.write_to_path(self.folder / "own.pem")
        add_user = [need_program("mosquitto_passwd"), "-c", "-b", "users", "bridge", PASSWORD]
        subprocess.run(add_user, cwd=self.folder, check=True)
        documented = (ROOT / "docs/senders.md").read_text().split("```conf\n")[1].split("```")[0]
        (self.folder / "conf").write_text(
            f"user {getpass.getuser()}\nper_listener_settings true\n{documented}"
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
            f"listener {self.tls_port} 127.0.0.1\npassword_file users\n"
            "certfile own.pem\nkeyfile own.pem\n"
        )
        self.start()

    def start(self):
        command = [need_program("mosquitto"), "-c", "conf"]
        self._process = self._children.spawn(command, self.folder / "log")
        wait_until(self._answers, "Mosquitto")

    def stop(self):
        self._children.stop(self._process, 20)

    def _answers(self):
        assert self._process.poll() is None, (self.folder / "log").read_text()
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.tls_port)):
            return True

    @contextmanager
    def phone(self, topic):
        """Publishes at QoS 0, as Sensor Logger does. At the end, Mosquitto has it all."""
        client = Client(CallbackAPIVersion.VERSION2)
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        try:
            yield lambda body: client.publish(topic, as_bytes(body))
            client.publish("done", b"", qos=1).wait_for_publish(60)
        finally:
            client.disconnect()
            client.loop_stop()
