"""A real PostgreSQL for the tests, on loopback, in a folder of its own."""

import os
import pwd
import shutil
import signal
import subprocess
import tempfile
import uuid
from pathlib import Path

import psycopg

from tests.support.needs import missing
from tests.support.workers import wait_until
from wristflow.localkafka.ports import free_ports

PASSWORD = "made-up-for-tests"


def _programs():
    on_path = shutil.which("initdb")
    debians = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    if not on_path and not debians:
        missing("PostgreSQL is not installed")
    return Path(on_path or debians[-1]).resolve().parent


class Postgres:
    def __init__(self):
        self._programs = _programs()
        [self.port] = free_ports(1)
        self._folder = Path(tempfile.mkdtemp(prefix="wristflow-postgres-"))
        self._as = {"cwd": self._folder}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            nobody = pwd.getpwnam("nobody")
            os.chown(self._folder, nobody.pw_uid, nobody.pw_gid)
            self._as |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        self._server = None

    def __enter__(self):
        (self._folder / "password").write_text(PASSWORD)
        (self._folder / "password").chmod(0o644)
        options = "-D data -U study --pwfile password -A scram-sha-256 -E UTF8 --locale C --no-sync"
        initdb = [self._programs / "initdb", *options.split()]
        subprocess.run(initdb, check=True, stdout=subprocess.DEVNULL, **self._as)
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    def start(self):
        options = f"-D data -h 127.0.0.1 -p {self.port} -c unix_socket_directories= -c fsync=off"
        self._server = subprocess.Popen(
            [self._programs / "postgres", *options.split()], stderr=subprocess.DEVNULL, **self._as
        )
        is_ready = [self._programs / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(self.port)]
        wait_until(lambda: subprocess.run(is_ready).returncode == 0, "PostgreSQL")

    def stop(self):
        """As in a crash: nothing is flushed, and the next start recovers."""
        if self._server and self._server.poll() is None:
            self._server.send_signal(signal.SIGQUIT)
            self._server.wait(60)

    def url(self, name, password=PASSWORD):
        return f"postgresql://study:{password}@127.0.0.1:{self.port}/{name}"

    def new_database(self):
        name = f"test_{uuid.uuid4().hex[:10]}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)
