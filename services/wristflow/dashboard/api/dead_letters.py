"""The dead letters by reason, each with its remedy."""

from sqlalchemy import ColumnElement, func, select, true

from wristflow.dashboard.api.queries import DeadLetterQuery
from wristflow.dashboard.api.responses import DatedDeadLetter, DeadLetterGroup, DeadLetters
from wristflow.dashboard.store.results import moment
from wristflow.dashboard.store.tables import dead_letters
from wristflow.dashboard.store.transaction import Transaction
from wristflow.errors import REMEDIES

_REMEDIES = {reason.value: remedy for reason, remedy in REMEDIES.items()}
_NO_REMEDY = "This reason is new to the dashboard: follow the detail of each record."


def remedy_of(reason: str) -> str:
    return _REMEDIES.get(reason, _NO_REMEDY)


def _scope(tx: Transaction, device_id: str | None) -> ColumnElement[bool]:
    if device_id is None:
        return true()
    key = tx.key_of(device_id)
    return (dead_letters.c.device == key) | (dead_letters.c.named_device == key)


def count_dead_letters(tx: Transaction, device_id: str | None = None) -> int:
    count = select(func.count()).select_from(dead_letters)
    return int(tx.value(count.where(_scope(tx, device_id))))


def dead_letters_by_reason(tx: Transaction, query: DeadLetterQuery) -> DeadLetters:
    scope, columns = _scope(tx, query.device_id), dead_letters.c

    def newest(reason: str) -> list[DatedDeadLetter]:
        rows = tx.rows(
            select(dead_letters)
            .where(columns.reason == reason, scope)
            .order_by(columns.arrived.desc(), columns.id.desc())
            .limit(query.examples)
        )
        return [DatedDeadLetter(**row._asdict(), time=moment(row.arrived)) for row in rows]

    counts = (
        select(columns.reason, func.count(), func.count(columns.device_id.distinct()))
        .where(scope)
        .group_by(columns.reason)
        .order_by(func.count().desc(), columns.reason)
    )
    groups = [
        DeadLetterGroup(
            reason=reason,
            remedy=remedy_of(reason),
            count=count,
            more=reason in tx.trimmed_reasons,
            devices=devices,
            newest=newest(reason),
        )
        for reason, count, devices in tx.rows(counts)
    ]
    return DeadLetters(total=sum(group.count for group in groups), reasons=groups)
