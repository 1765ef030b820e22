"""The dead letters by reason, each with its remedy."""

from wristflow.dashboard.answers import DatedRefusal, DeadLetters, RefusalGroup
from wristflow.dashboard.questions import DeadLetterQuestion
from wristflow.dashboard.rows import moment
from wristflow.dashboard.store import Store
from wristflow.errors import REMEDIES

_REMEDIES = {reason.value: remedy for reason, remedy in REMEDIES.items()}
_NO_REMEDY = "This reason is new to the dashboard: follow the detail of each record."


def _scope(store: Store, device_id: str | None) -> tuple[str, dict[str, int]]:
    if device_id is None:
        return "1", {}
    return "(device = :device OR named_device = :device)", {"device": store.key_of(device_id)}


def count_dead_letters(store: Store, device_id: str | None = None) -> int:
    scope, values = _scope(store, device_id)
    [(count,)] = store.database.execute(f"SELECT count(*) FROM dead_letters WHERE {scope}", values)
    return int(count)


def dead_letters(store: Store, question: DeadLetterQuestion) -> DeadLetters:
    scope, values = _scope(store, question.device_id)

    def newest(reason: str) -> list[DatedRefusal]:
        rows = store.database.execute(
            f"""SELECT * FROM dead_letters WHERE reason = :reason AND {scope}
            ORDER BY arrived DESC, rowid DESC LIMIT :examples""",
            {**values, "reason": reason, "examples": question.examples},
        )
        return [DatedRefusal(**row, time=moment(row["arrived"])) for row in rows]

    groups = [
        RefusalGroup(
            **row,
            remedy=_REMEDIES.get(row["reason"], _NO_REMEDY),
            more=row["reason"] in store.trimmed_reasons,
            newest=newest(row["reason"]),
        )
        for row in store.database.execute(
            f"""SELECT reason, count(*) AS count, count(DISTINCT device_id) AS devices
            FROM dead_letters WHERE {scope} GROUP BY reason ORDER BY count DESC, reason""",
            values,
        ).fetchall()
    ]
    return DeadLetters(total=sum(group.count for group in groups), reasons=groups)
