"""Every device as it is now: counted, searched, sorted and paged."""

from collections import Counter
from sqlite3 import Row

from wristflow.dashboard.answers import Census, Device, Fleet
from wristflow.dashboard.questions import FleetQuestion
from wristflow.dashboard.rows import NotFound, glance_of, moment
from wristflow.dashboard.store import Store
from wristflow.messages.fields import SIMULATED_PREFIX

_RECENT_IN_FLEET = 24
_RECENT_OF_ONE = 48

_DEVICES = """(
    SELECT *, iif(silent_from < :now, 'silent', coalesce(reason, 'labelled')) AS status
    FROM devices
)"""
_MATCHES = """
    instr(folded, :search)
    AND (:status IS NULL OR status = :status)
    AND (:label IS NULL OR (status = 'labelled' AND label = :label))
"""
_ORDERS = {
    "device_id": "sort_key {0}",
    "status": "status {0}, iif(status = 'labelled', label, '') {0}",
    "probability": "iif(status = 'labelled', probability, NULL) {0} NULLS LAST",
    "last_data": "last_data {0}",
}


def fleet(store: Store, question: FleetQuestion, now: float) -> Fleet:
    values = question.model_dump() | {"now": now, "search": question.search.casefold()}
    [(matches,)] = store.database.execute(
        f"SELECT count(*) FROM {_DEVICES} WHERE {_MATCHES}", values
    )
    if question.offset >= matches:
        values["offset"] = max(matches - 1, 0) // question.limit * question.limit
    order = _ORDERS[question.sort].format(question.order)
    rows = store.database.execute(
        f"""SELECT * FROM {_DEVICES} WHERE {_MATCHES}
        ORDER BY {order}, sort_key, device_id LIMIT :limit OFFSET :offset""",
        values,
    ).fetchall()
    return Fleet(
        census=_census(store, now),
        matches=matches,
        offset=values["offset"],
        devices=[_device(store, row, _RECENT_IN_FLEET) for row in rows],
    )


def one_device(store: Store, device_id: str, now: float) -> Device:
    row = store.database.execute(
        f"SELECT * FROM {_DEVICES} WHERE device = :device",
        {"device": store.key_of(device_id), "now": now},
    ).fetchone()
    if row is None:
        raise NotFound.device()
    return _device(store, row, _RECENT_OF_ONE)


def _census(store: Store, now: float) -> Census:
    statuses: Counter[str] = Counter()
    labels: Counter[str] = Counter()
    simulated = 0
    for row in store.database.execute(
        f"""SELECT status, label, count(*) AS devices, sum(device_id GLOB :sim) AS simulated
        FROM {_DEVICES} GROUP BY status, label""",
        {"now": now, "sim": SIMULATED_PREFIX + "*"},
    ):
        statuses[row["status"]] += row["devices"]
        simulated += row["simulated"]
        if row["status"] == "labelled":
            labels[row["label"]] = row["devices"]
    return Census(
        devices=statuses.total(),
        simulated=simulated,
        labels=labels,
        not_worn=statuses["not_worn"],
        low_coverage=statuses["low_coverage"],
        silent=statuses["silent"],
    )


def _device(store: Store, row: Row, recent: int) -> Device:
    windows = store.database.execute(
        "SELECT * FROM predictions WHERE device = ? ORDER BY start DESC LIMIT ?",
        (row["device"], recent),
    ).fetchall()
    return Device(
        device_id=row["device_id"],
        simulated=row["device_id"].startswith(SIMULATED_PREFIX),
        timezone=row["timezone"],
        status=row["status"],
        label=row["label"],
        reason=row["reason"],
        probability=row["probability"],
        window_start=moment(row["start"]),
        last_data=moment(row["last_data"]),
        recent=[glance_of(window) for window in reversed(windows)],
    )
