"""Every device as it is now: counted, searched, sorted and paged."""

import json
from collections import Counter
from typing import Any

from sqlalchemy import ColumnElement, bindparam, case, func, select

from wristflow.dashboard.api.queries import FleetQuery, PageQuery
from wristflow.dashboard.api.responses import DeviceSummary, FleetCounts, FleetPage
from wristflow.dashboard.api.windows import NotFound, window_summary
from wristflow.dashboard.store.results import moment
from wristflow.dashboard.store.tables import devices, predictions
from wristflow.dashboard.store.transaction import AnyRow, Transaction

_RECENT_IN_FLEET = 24
_RECENT_OF_ONE = 48

_RECENT = (
    select(predictions)
    .where(predictions.c.device == bindparam("key"))
    .order_by(predictions.c.start.desc())
    .limit(bindparam("most"))
)


def status_at(now: float) -> ColumnElement[str]:
    return case(
        (devices.c.silent_from < now, "silent"), else_=func.coalesce(devices.c.reason, "labelled")
    )


def page_of_devices(
    tx: Transaction,
    query: PageQuery,
    sort_by: list[ColumnElement[Any]],
    *conditions: ColumnElement[bool],
) -> tuple[list[AnyRow], int, int]:
    """The rows, how many devices match, and the offset: the last page's, if asked beyond it."""
    if query.search:
        conditions += (devices.c.folded.contains(query.search.casefold(), autoescape=True),)
    matches = tx.value(select(func.count()).select_from(devices).where(*conditions))
    offset = query.offset
    if offset >= matches:
        offset = max(matches - 1, 0) // query.limit * query.limit
    order = [(each.asc() if query.order == "asc" else each.desc()).nulls_last() for each in sort_by]
    rows = tx.rows(
        select(devices, status_at(tx.now).label("status"))
        .where(*conditions)
        .order_by(*order, devices.c.sort_key, devices.c.device_id)
        .limit(query.limit)
        .offset(offset)
    )
    return list(rows), matches, offset


def fleet(tx: Transaction, query: FleetQuery) -> FleetPage:
    status = status_at(tx.now)
    is_labelled = status == "labelled"
    conditions = [] if query.status is None else [status == query.status]
    if query.label is not None:
        conditions += [is_labelled, devices.c.label == query.label]
    sorts: dict[str, list[ColumnElement[Any]]] = {
        "device_id": [devices.c.sort_key],
        "status": [status, case((is_labelled, devices.c.label))],
        "probability": [case((is_labelled, devices.c.probability))],
        "last_data": [devices.c.last_data],
    }
    rows, matches, offset = page_of_devices(tx, query, sorts[query.sort], *conditions)
    return FleetPage(
        census=_counts(tx),
        matches=matches,
        offset=offset,
        devices=[_summary(tx, row, _RECENT_IN_FLEET) for row in rows],
    )


def one_device(tx: Transaction, device_id: str) -> DeviceSummary:
    query = select(devices, status_at(tx.now).label("status"))
    row = tx.first(query.where(devices.c.device == tx.key_of(device_id)))
    if row is None:
        raise NotFound.device()
    return _summary(tx, row, _RECENT_OF_ONE)


def _counts(tx: Transaction) -> FleetCounts:
    statuses: Counter[str] = Counter()
    labels: Counter[str] = Counter()
    simulated = 0
    now = select(status_at(tx.now).label("status"), *devices.c["label", "simulated"]).subquery()
    for status, label, is_simulated, count in tx.rows(select(now, func.count()).group_by(*now.c)):
        statuses[status] += count
        simulated += count * is_simulated
        if status == "labelled":
            labels[label] += count
    return FleetCounts(
        devices=statuses.total(),
        simulated=simulated,
        labels=labels,
        not_worn=statuses["not_worn"],
        low_coverage=statuses["low_coverage"],
        silent=statuses["silent"],
    )


def _summary(tx: Transaction, row: AnyRow, recent: int) -> DeviceSummary:
    windows = tx.rows(_RECENT, key=row.device, most=recent)
    same = ("device_id", "simulated", "timezone", "status", "label", "reason", "probability")
    return DeviceSummary(
        **{name: getattr(row, name) for name in same},
        window_start=moment(row.start),
        last_data=moment(row.last_data),
        recent=[window_summary(window) for window in reversed(windows)],
        warnings=json.loads(row.warnings),
    )
