"""One device's windows: a page of them, or one beside each class's typical picture."""

import msgspec

from wristflow.dashboard.answers import Explanation, History, Likeness
from wristflow.dashboard.catalogue import Catalogue
from wristflow.dashboard.questions import HistoryQuestion, WindowQuestion
from wristflow.dashboard.rows import NotFound, glance_of, prediction_of, zone_of
from wristflow.dashboard.store import Store
from wristflow.messages.fields import SIMULATED_PREFIX
from wristflow.messages.results import Scrts

_NEIGHBOURS = 12


def history(store: Store, question: HistoryQuestion) -> History:
    device = store.key_of(question.device_id)
    if not store.database.execute("SELECT 1 FROM devices WHERE device = ?", (device,)).fetchone():
        raise NotFound.device()
    rows = store.database.execute(
        "SELECT * FROM predictions WHERE device = ? AND start >= ? ORDER BY start LIMIT ?",
        (device, question.since, question.limit + 1),
    ).fetchall()
    return History(
        predictions=[prediction_of(question.device_id, row) for row in rows[: question.limit]],
        next=rows[-1]["start"] if len(rows) > question.limit else None,
    )


def explain(store: Store, catalogue: Catalogue, question: WindowQuestion) -> Explanation:
    place = (store.key_of(question.device_id), question.start)
    select = "SELECT * FROM predictions WHERE device = ? AND start"
    before = store.database.execute(
        f"{select} < ? ORDER BY start DESC LIMIT {_NEIGHBOURS}", place
    ).fetchall()
    onwards = store.database.execute(
        f"{select} >= ? ORDER BY start LIMIT {_NEIGHBOURS + 1}", place
    ).fetchall()
    if not onwards or onwards[0]["start"] != question.start:
        raise NotFound("no result is held for this window; pick one from the device's days")
    prediction = prediction_of(question.device_id, onwards[0])

    # The windows topic may be ahead or behind: never show a picture that the label did not see.
    picture = store.database.execute(
        "SELECT scrts FROM pictures WHERE device = ? AND start = ? AND stop = ? AND revision = ?",
        (*place, onwards[0]["stop"], prediction.revision),
    ).fetchone()
    scrts, typical = None, []
    if picture is not None:
        scrts = Scrts(
            **dict(zip(Scrts.model_fields, msgspec.msgpack.decode(picture[0]), strict=True))
        )
        typical = [
            Likeness(label=label, scrts=mean, overlap=_overlap(scrts, mean))
            for label, mean in catalogue.typical(prediction.model).items()
            if mean.cut_points == scrts.cut_points
        ]
    return Explanation(
        prediction=prediction,
        simulated=question.device_id.startswith(SIMULATED_PREFIX),
        zone=str(zone_of(prediction.timezone)),
        model=catalogue.describe(prediction.model, list(prediction.probabilities)),
        scrts=scrts,
        typical=typical,
        around=[glance_of(row) for row in (*reversed(before), *onwards)],
    )


def _overlap(one: Scrts, other: Scrts) -> float:
    return sum(map(min, one.state_probabilities, other.state_probabilities))
