"""One transaction on the store, with what every reader and writer needs."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
from sqlalchemy import Connection, Executable, Row, Table, update

from wristflow.dashboard.store import tables
from wristflow.dashboard.store.database import Database
from wristflow.results.intensity import IntensityCutPoints

Values = dict[str, Any]
AnyRow = Row[*tuple[Any, ...]]


def as_json(value: object) -> str:
    return msgspec.json.encode(value).decode()


@dataclass(slots=True)
class Transaction:
    database: Database
    connection: Connection
    state: Values
    """The row of `tables.state`."""
    now: float

    def key_of(self, device_id: str) -> int:
        digest = hashlib.blake2b(device_id.encode(), digest_size=8, key=self.state["secret"])
        return int.from_bytes(digest.digest(), signed=True)

    @property
    def cut_points(self) -> IntensityCutPoints:
        return IntensityCutPoints(self.state["inactive_below"], self.state["mvpa_from"])

    @property
    def trimmed_reasons(self) -> set[str]:
        """The reasons whose oldest dead letters were dropped for room."""
        return set(json.loads(self.state["trimmed_reasons"]))

    def set_state(self, **values: object) -> None:
        if any(self.state[name] != value for name, value in values.items()):
            self.state.update(values)
            self.change(update(tables.state).values(**values))

    def rows(self, query: Executable, **values: object) -> Sequence[AnyRow]:
        return self.connection.execute(query, values).all()

    def first(self, query: Executable, **values: object) -> AnyRow | None:
        return self.connection.execute(query, values).first()

    def value(self, query: Executable, **values: object) -> Any:
        return self.connection.execute(query, values).scalar()

    def change(self, statement: Executable, **values: object) -> int:
        """Returns how many rows changed."""
        options = {"preserve_rowcount": True}
        return self.connection.execute(statement, values, execution_options=options).rowcount

    def change_each(self, statement: Executable, rows: Sequence[Mapping[str, Any]]) -> None:
        if rows:
            self.connection.execute(statement, rows)

    def put(self, table: Table, rows: Sequence[Values]) -> None:
        """Insert rows with the same columns, or set these where the key is there already."""
        if rows:
            insert = self.database.insert(table)
            rest = {n: insert.excluded[n] for n in rows[0] if not table.c[n].primary_key}
            key = table.primary_key.columns.keys()
            self.change_each(insert.on_conflict_do_update(index_elements=key, set_=rest), rows)
