"""A real schema registry for the tests, on loopback."""

import json
import subprocess
import tarfile
import urllib.request
from contextlib import suppress

from tests.ingest.senders import KEY, PHONE, PLACE, POLAR, framed
from tests.support.needs import need_program
from tests.support.workers import wait_until
from wristflow.localkafka.ports import free_ports

APICURIO = "io.apicurio:apicurio-registry-app:2.3.1.Final:tar.gz:all"
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Apicurio:
    def __init__(self, children):
        folder, [port] = children.scratch(), free_ports(1)
        fetch = ["-q", "-B", "dependency:copy", f"-Dartifact={APICURIO}", "-DoutputDirectory=."]
        subprocess.run([need_program("mvn"), *fetch], cwd=folder, check=True)  # Maven caches it.
        with tarfile.open(next(folder.rglob("*.tar.gz"))) as archive:
            archive.extractall(folder, filter="data")
        options = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Xmx256m"]
        options += ["-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={port}"]
        command = [need_program("java"), *options, "-jar", next(folder.glob("*-runner.jar"))]
        self.process = children.spawn(command, folder / "log")
        self.url = f"http://127.0.0.1:{port}/apis/ccompat/v6"
        self._ids = {}
        for schema in (KEY, PHONE, POLAR, PLACE):
            self._ids[schema["name"]] = wait_until(lambda s=schema: self._register(s), "Apicurio")

    def _register(self, schema):
        request = urllib.request.Request(
            f"{self.url}/subjects/{schema['name']}/versions",
            json.dumps({"schema": json.dumps(schema)}).encode(),
            {"Content-Type": "application/vnd.schemaregistry.v1+json"},
        )
        with suppress(OSError), _DIRECT.open(request, timeout=60) as answer:
            return json.load(answer)["id"]

    def value(self, schema, **fields):
        return framed(self._ids[schema["name"]], schema, **fields)

    def key(self, user):
        return self.value(KEY, projectId="p", userId=user, sourceId="s")
