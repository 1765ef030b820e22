"""Opens SQLite or PostgreSQL and brings it up to date. All that differs between them is here."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sqlalchemy import URL, Connection, Engine, StaticPool, Table, create_engine, exc, make_url
from sqlalchemy.dialects import postgresql, sqlite

from wristflow.dashboard.limits import CACHE_BYTES
from wristflow.errors import WristflowError

VERSION_TABLE = "wristflow_version"
_MIGRATIONS = Path(__file__).with_name("migrations")
_MIGRATION_LOCK = int.from_bytes(b"wristflo")
_LOCK_WAIT_MS = 20_000

_FORMS = "write sqlite:///FILE or postgresql://USER@HOST/NAME"
_LIBPQ_DEFAULTS = {
    "application_name": "wristflow",
    "client_encoding": "utf8",
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "tcp_user_timeout": "20000",
}
# libpq gives a failed connection no error code.
_REFUSED_FOR_GOOD = re.compile(r"authentication|no password|does not exist|pg_hba|permission")


class DatabaseError(WristflowError):
    """The database cannot be used."""


class DatabaseUnavailable(DatabaseError):
    """The database does not answer. Unlike a wrong password, this may pass."""


class Database:
    """Use it from one thread. With no URL it is a nameless file that ends with the process."""

    def __init__(self, url: str | None) -> None:
        parsed = None if url is None else _parse(url)
        self.durable = parsed is not None
        self._is_postgres = parsed is not None and parsed.drivername != "sqlite"
        self.name = _without_secrets(parsed) if parsed else "the dashboard's temporary file"
        self._engine = _postgres(parsed) if parsed and self._is_postgres else _sqlite(parsed)
        self._has_connected = False

    def close(self) -> None:
        self._engine.dispose()

    def insert(self, table: Table) -> postgresql.Insert | sqlite.Insert:
        """An INSERT that can say what to do on a conflict."""
        return postgresql.insert(table) if self._is_postgres else sqlite.insert(table)

    @contextmanager
    def transaction(self, writing: bool) -> Iterator[Connection]:
        """A reader sees one moment. A writer must still lock the state's row, for PostgreSQL."""
        with self._explained(), self._engine.connect() as connection:
            if not self._is_postgres:
                connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")
            elif writing:
                # A dashboard that freezes with the lock must not stop the others for ever.
                connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '60s'")
            else:
                connection.execution_options(isolation_level="REPEATABLE READ")
            self._has_connected = True
            yield connection
            connection.commit()

    def migrate(self) -> None:
        from alembic import command
        from alembic.config import Config
        from alembic.util import CommandError

        with self.transaction(writing=True) as connection:
            if self._is_postgres:
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
            config = Config(attributes={"connection": connection, "version_table": VERSION_TABLE})
            config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
            try:
                command.upgrade(config, "head")
            except CommandError as error:
                raise DatabaseError(
                    f"{self.name} was last used by a newer wristflow; upgrade this one, "
                    "or give it another --database"
                ) from error

    def scrub(self) -> bool:
        """Empty SQLite's write-ahead log, which holds deleted rows. False if a reader is on it."""
        if self._is_postgres or not self.durable:
            return True
        with self._explained(), self._engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA busy_timeout = 100")
            busy = connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar()
            connection.exec_driver_sql(f"PRAGMA busy_timeout = {_LOCK_WAIT_MS}")
        return not busy

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except exc.DBAPIError as error:
            # The driver's first line: later ones, and SQLAlchemy's text, can quote personal data.
            cause = str(error.orig).partition("\n")[0][:300]
            if self._may_pass(error, cause):
                raise DatabaseUnavailable(f"{self.name} does not answer ({cause})") from None
            way_out = (
                "check --database, and that it is ours alone, can be written and has room"
                if self.durable
                else "point TMPDIR at a writable folder with room, or lower --max-windows"
            )
            raise DatabaseError(f"cannot use {self.name} ({cause}); {way_out}") from None

    def _may_pass(self, error: exc.DBAPIError, cause: str) -> bool:
        if not self._is_postgres:
            return "locked" in cause
        if error.connection_invalidated or "read-only transaction" in cause:  # As in a failover.
            return True
        is_outage = isinstance(error, exc.OperationalError | exc.InterfaceError)
        return is_outage and (self._has_connected or not _REFUSED_FOR_GOOD.search(cause))


def _parse(text: str) -> URL:
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        raise WristflowError(f"--database is not a URL; {_FORMS}") from None
    kind = url.drivername.partition("+")[0]
    if kind in ("postgresql", "postgres"):
        if "@" in (url.host or ""):
            raise WristflowError("--database has two @; write the one in its password as %40")
        return url.set(drivername="postgresql")
    if kind != "sqlite":
        raise WristflowError(f"--database cannot be {kind[:20]!r}; {_FORMS}")
    if url.host or url.database in (None, "", ":memory:"):
        raise WristflowError(
            "--database names no file; write sqlite:///study.db, or sqlite:////full/path/study.db"
        )
    return url.set(drivername="sqlite")


def _without_secrets(url: URL) -> str:
    if url.drivername == "sqlite":
        return str(url.database)
    return url.set(query={}).render_as_string(hide_password=True)


def _postgres(url: URL) -> Engine:
    url = url.set(drivername="postgresql+psycopg", query=_LIBPQ_DEFAULTS | dict(url.query))
    return create_engine(url, pool_size=1, pool_pre_ping=True, hide_parameters=True)


def _sqlite(url: URL | None) -> Engine:
    path = Path(url.database or "").expanduser() if url else ""

    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(path, timeout=_LOCK_WAIT_MS / 1000, isolation_level=None)
        with closing(connection.cursor()) as cursor:
            # A power cut can undo the last commits, and their positions: they are read again.
            cursor.executescript(
                f"""PRAGMA journal_mode = {"WAL" if url else "MEMORY"};
                PRAGMA synchronous = NORMAL;
                PRAGMA secure_delete = ON;
                PRAGMA cache_size = -{CACHE_BYTES // 1024};"""
            )
        return connection

    return create_engine("sqlite://", creator=connect, poolclass=StaticPool, hide_parameters=True)
