"""Results, days, diaries and dead letters, and the views of them."""

import secrets
from typing import Any

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Date, Double, Integer, LargeBinary, Table, Text

revision = "0001"
down_revision = None

_MEASURES = ("inactive", "light", "mvpa", "prolonged")


def upgrade() -> None:
    is_postgres = op.get_bind().dialect.name == "postgresql"
    _create_tables(Text(collation="C" if is_postgres else None))
    for name, query in _views(is_postgres).items():
        op.get_bind().exec_driver_sql(f"CREATE VIEW {name} AS {query}")


def _table(name: str, key: dict[str, Any], **columns: Any) -> Table:
    return op.create_table(
        f"stored_{name}",
        *(Column(n, kind, primary_key=True, autoincrement=False) for n, kind in key.items()),
        *(Column(n, kind) for n, kind in columns.items()),
        sqlite_with_rowid=False,
    )


def _log(name: str, **columns: Any) -> None:
    op.create_table(
        f"stored_{name}",
        Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
        *(Column(n, kind) for n, kind in columns.items()),
    )


def _all(kind: Any, names: str) -> dict[str, Any]:
    return dict.fromkeys(names.split(), kind)


def _create_tables(any_text: Text) -> None:
    state = _table(
        "state",
        {"id": Integer},
        secret=LargeBinary,
        generation=Integer,
        complete=Boolean,
        skipped=BigInteger,
        **_all(Double, "inactive_below mvpa_from model_since"),
        **_all(Text, "model model_classes trimmed_reasons"),
    )
    first = {"id": 1, "secret": secrets.token_bytes(16), "complete": False}
    first |= {"generation": 0, "skipped": 0, "inactive_below": 2_860, "mvpa_from": 3_941}
    op.bulk_insert(
        state, [first | {"model_since": 0, "model_classes": "[]", "trimmed_reasons": "[]"}]
    )
    _table(
        "positions", {"topic": Text, "partition": Integer}, topic_id=Text, next_offset=BigInteger
    )
    window = _all(BigInteger, "device start")
    result = _all(BigInteger, "stop revision correction") | {
        "final": Boolean,
        "generation": Integer,
    }
    _table(
        "predictions",
        window,
        **result,
        timezone=any_text,
        **_all(Double, "coverage sampled probability arrived"),
        **_all(Text, "model label reason probabilities warnings"),
    )
    _table("windows", window, **result, fingerprint=Text, **_all(LargeBinary, "scrts epochs"))
    _table(
        "devices",
        {"device": BigInteger},
        **_all(any_text, "device_id folded sort_key timezone label reason"),
        **_all(BigInteger, "first_start previous_start newest_start start stale_from stale_until"),
        **_all(Double, "probability last_data silent_from stale_since"),
        **_all(Integer, "valid_days recorded_days"),
        simulated=Boolean,
        warnings=Text,
        yesterday=Date,
    )
    day = {"device": BigInteger, "date": Date}
    _table(
        "days",
        day,
        **_all(Double, "recorded_s worn_s sampled_s coverage sampled inactive_below mvpa_from"),
        **_all(Integer, "unknown_s not_worn_s"),
        **_all(Boolean, "valid measured"),
        **_all(Text, "timezone warnings"),
    )
    _table(
        "day_classes",
        day | {"name": Text},
        label_s=Integer,
        **_all(Double, "expected_s inactive_s light_s mvpa_s prolonged_s"),
    )
    _table("classes", {"name": Text}, place=Integer)
    _log(
        "diary_entries",
        **_all(BigInteger, "device logged_ms"),
        **_all(Double, "start stop"),
        label=any_text,
    )
    _log(
        "dead_letters",
        **_all(any_text, "reason topic detail device_id"),
        **_all(BigInteger, "partition offset device named_device"),
        generation=Integer,
        arrived=Double,
    )
    _table(
        "erasures",
        {"device": BigInteger},
        arrived=Double,
        seen_in_windows=Boolean,
        diary_forgotten_ms=BigInteger,
    )
    for table, name, columns in [
        ("devices", "stale", "stale_since"),
        ("diary_entries", "device", "device"),
        ("dead_letters", "once", "topic partition offset reason generation"),
        ("dead_letters", "reason", "reason arrived"),
        ("dead_letters", "device", "device"),
        ("dead_letters", "named_device", "named_device"),
    ]:
        table = f"stored_{table}"
        op.create_index(f"{table}_{name}", table, columns.split(), unique=name == "once")


def _views(is_postgres: bool) -> dict[str, str]:
    def time(seconds: str) -> str:
        if is_postgres:
            return f"to_timestamp({seconds})"
        return f"strftime('%Y-%m-%dT%H:%M:%SZ', {seconds}, 'unixepoch')"

    def hours(seconds: str) -> str:
        return f"CAST(coalesce({seconds}, 0) AS DOUBLE PRECISION) / 3600"

    def of_class(table: str, prefix: str) -> str:
        minutes = [f"{table}.{name}_s / 60 AS {prefix}{name}_minutes" for name in _MEASURES]
        return f"""CAST({table}.label_s AS DOUBLE PRECISION) / 3600 AS {prefix}hours,
            {table}.expected_s / 3600 AS {prefix}hours_expected, {", ".join(minutes)}"""

    def join_class(table: str, name: str) -> str:
        return f"""LEFT JOIN stored_day_classes {table}
            ON {table}.device = y.device AND {table}.date = y.date AND {table}.name = '{name}'"""

    now = "extract(epoch FROM now())" if is_postgres else "CAST(strftime('%s', 'now') AS REAL)"
    p_office = (
        "CAST(CAST(p.probabilities AS json) ->> 'office' AS DOUBLE PRECISION)"
        if is_postgres
        else "json_extract(p.probabilities, '$.office')"
    )
    return {
        "predictions": f"""
            SELECT d.device_id, {time("p.start")} AS window_start, {time("p.stop")} AS window_end,
                p.timezone, p.label, p.probability, {p_office} AS p_office, p.probabilities,
                p.reason, p.final, p.revision, p.correction, p.coverage, p.sampled, p.warnings,
                p.model
            FROM stored_predictions p JOIN stored_devices d ON d.device = p.device""",
        "days": f"""
            SELECT d.device_id, y.date, y.timezone, {hours("y.worn_s")} AS wear_hours, y.valid,
                {hours("y.unknown_s")} AS unknown_hours, y.coverage, y.sampled, y.warnings,
                {of_class("o", "office_")}, {of_class("n", "not_office_")},
                y.inactive_below, y.mvpa_from
            FROM stored_days y JOIN stored_devices d ON d.device = y.device
            {join_class("o", "office")} {join_class("n", "not_office")}""",
        "day_classes": f"""
            SELECT d.device_id, c.date, c.name AS class, {of_class("c", "")}
            FROM stored_day_classes c JOIN stored_devices d ON d.device = c.device""",
        "devices": f"""
            SELECT device_id, simulated, timezone,
                CASE WHEN silent_from < {now} THEN 'silent'
                    ELSE coalesce(reason, 'labelled') END AS status,
                label, probability, warnings, {time("first_start")} AS first_data,
                {time("last_data")} AS last_data, recorded_days, valid_days,
                stale_since IS NULL AS days_up_to_date
            FROM stored_devices""",
    }
