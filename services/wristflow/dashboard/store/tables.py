"""The tables, as the newest migration leaves them. Users read the views, not these.

`device` is a keyed hash of the id, so that an erasure can outlive a wearer's name. Times are Unix
seconds. `generation` counts how often Kafka's topics had been recreated when a row was written.
"""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    Dialect,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
)


class AnyText(TypeDecorator[str]):
    """Text that sorts alike in both databases, and may hold NUL, which PostgreSQL's cannot."""

    impl = Text
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> Text:
        return Text(collation="C" if dialect.name == "postgresql" else None)

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and value.replace("\uffff", "\uffff1").replace("\0", "\uffff0")

    def process_result_value(self, value: str | None, dialect: Dialect) -> str | None:
        return value and value.replace("\uffff0", "\0").replace("\uffff1", "\uffff")


metadata = MetaData()


def _table(name: str, key: dict[str, Any], **columns: Any) -> Table:
    return Table(
        f"stored_{name}",
        metadata,
        *(Column(n, kind, primary_key=True, autoincrement=False) for n, kind in key.items()),
        *(Column(n, kind) for n, kind in columns.items()),
        sqlite_with_rowid=False,
    )


def _log(name: str, **columns: Any) -> Table:
    """A table whose `id` gives the order in which its rows were added."""
    return Table(
        f"stored_{name}",
        metadata,
        Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
        *(Column(n, kind) for n, kind in columns.items()),
    )


state = _table(
    "state",
    {"id": Integer},
    secret=LargeBinary,
    generation=Integer,
    complete=Boolean,  # The topics have been read to their end at least once.
    inactive_below=Double,
    mvpa_from=Double,
    model=Text,  # Behind the prediction that arrived last.
    model_classes=Text,
    model_since=Double,
    skipped=BigInteger,
    trimmed_reasons=Text,
)
"""One row. Every writer locks it first, so writers take turns."""

positions = _table(
    "positions", {"topic": Text, "partition": Integer}, topic_id=Text, next_offset=BigInteger
)

_RESULT = {
    "stop": BigInteger,
    "final": Boolean,
    "revision": BigInteger,
    "correction": BigInteger,
    "generation": Integer,
}

predictions = _table(
    "predictions",
    {"device": BigInteger, "start": BigInteger},
    **_RESULT,
    model=Text,
    timezone=AnyText,
    coverage=Double,
    sampled=Double,
    label=Text,
    reason=Text,
    probability=Double,  # Of the label.
    probabilities=Text,
    warnings=Text,
    arrived=Double,
)

windows = _table(
    "windows",
    {"device": BigInteger, "start": BigInteger},
    **_RESULT,
    fingerprint=Text,
    scrts=LargeBinary,
    epochs=LargeBinary,
)

WINDOW_OF_PREDICTION = (
    (windows.c.device == predictions.c.device)
    & (windows.c.start == predictions.c.start)
    & (windows.c.stop == predictions.c.stop)
    & (windows.c.revision == predictions.c.revision)
    & (windows.c.correction == predictions.c.correction)
)
"""Either topic may be ahead, so a window counts only if it is the one that the label saw."""

devices = _table(
    "devices",
    {"device": BigInteger},
    device_id=AnyText,
    folded=AnyText,
    sort_key=AnyText,
    simulated=Boolean,
    timezone=AnyText,
    first_start=BigInteger,
    previous_start=BigInteger,
    newest_start=BigInteger,
    # The window whose label is shown, which is one of the newest two.
    start=BigInteger,
    label=AnyText,
    reason=AnyText,
    probability=Double,
    warnings=Text,
    last_data=Double,
    silent_from=Double,
    yesterday=Date,  # The day before its newest window's.
    valid_days=Integer,
    recorded_days=Integer,
    # The time whose days must be summed again, and since when they have waited.
    stale_from=BigInteger,
    stale_until=BigInteger,
    stale_since=Double,
)
Index("stored_devices_stale", devices.c.stale_since)

days = _table(
    "days",
    {"device": BigInteger, "date": Date},
    timezone=Text,
    recorded_s=Double,
    worn_s=Double,
    unknown_s=Integer,
    not_worn_s=Integer,
    sampled_s=Double,
    coverage=Double,
    sampled=Double,
    valid=Boolean,
    warnings=Text,
    measured=Boolean,
    inactive_below=Double,
    mvpa_from=Double,
)

day_classes = _table(
    "day_classes",
    {"device": BigInteger, "date": Date, "name": Text},
    label_s=Integer,
    expected_s=Double,
    inactive_s=Double,
    light_s=Double,
    mvpa_s=Double,
    prolonged_s=Double,
)

classes = _table("classes", {"name": Text}, place=Integer)
"""Every class that a day has had, in the order first met: the study export's columns."""

diary_entries = _log(
    "diary_entries",
    device=BigInteger,
    logged_ms=BigInteger,
    start=Double,
    stop=Double,
    label=AnyText,
)
Index("stored_diary_entries_device", diary_entries.c.device)

dead_letters = _log(
    "dead_letters",
    reason=AnyText,
    topic=AnyText,
    partition=BigInteger,
    offset=BigInteger,
    generation=Integer,
    arrived=Double,
    detail=AnyText,
    device_id=AnyText,
    device=BigInteger,
    named_device=BigInteger,
)
DEAD_LETTER_KEY = ("topic", "partition", "offset", "reason", "generation")
Index("stored_dead_letters_once", *dead_letters.c[DEAD_LETTER_KEY], unique=True)
Index("stored_dead_letters_reason", dead_letters.c.reason, dead_letters.c.arrived)
Index("stored_dead_letters_device", dead_letters.c.device)
Index("stored_dead_letters_named_device", dead_letters.c.named_device)

erasures = _table(
    "erasures",
    {"device": BigInteger},
    arrived=Double,
    seen_in_windows=Boolean,
    diary_forgotten_ms=BigInteger,  # By the markers on the diaries topic itself.
)
