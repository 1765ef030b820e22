"""The study as a whole: devices by days, and the devices that need attention."""

import json
from collections import defaultdict
from datetime import timedelta
from typing import Any

from sqlalchemy import ColumnElement, func, select

from wristflow.dashboard.api.dead_letters import remedy_of
from wristflow.dashboard.api.fleet import page_of_devices, status_at
from wristflow.dashboard.api.queries import AttentionQuery, StudyQuery
from wristflow.dashboard.api.responses import (
    AttentionDevice,
    AttentionGroup,
    AttentionKind,
    AttentionList,
    StudyDevice,
    StudyPage,
    WearDay,
)
from wristflow.dashboard.api.windows import explained
from wristflow.dashboard.store.results import moment
from wristflow.dashboard.store.tables import days, dead_letters, devices
from wristflow.dashboard.store.transaction import Transaction
from wristflow.results.days import VALID_DAY_S, local_date

_REFUSED_WITHIN_S = 2 * 86_400
_REMEDIES = {
    "silent": "Ask the wearer to charge the band and to open its app; then check their gateway.",
    "not_worn": "The band sends, but lies still. Ask the wearer to put it on.",
}


def study(tx: Transaction, query: StudyQuery) -> StudyPage:
    columns = devices.c
    sorts: dict[str, ColumnElement[Any]] = {
        "device_id": columns.sort_key,
        "valid_days": columns.valid_days,
    }
    rows, matches, offset = page_of_devices(tx, query, [sorts[query.sort]])
    [(count, simulated, valid, recorded, stale, first_start, yesterday)] = tx.rows(
        select(
            func.count(),
            func.count().filter(columns.simulated),
            func.coalesce(func.sum(columns.valid_days), 0),
            func.coalesce(func.sum(columns.recorded_days), 0),
            func.count(columns.stale_since),
            func.min(columns.first_start),
            func.max(columns.yesterday),
        )
    )
    last_day = yesterday + timedelta(days=1) if count else moment(tx.now).date()
    until = min(query.until or last_day, last_day)
    dates = [until - timedelta(days=back) for back in reversed(range(query.days))]
    shown = days.c.device.in_([row.device for row in rows]), days.c.date.between(dates[0], until)
    wear = {
        (day.device, day.date): WearDay(
            wear_hours=round(day.worn_s / 3_600, 2),
            valid=day.valid,
            in_progress=day.date >= local_date(tx.now, day.timezone),
            warnings=json.loads(day.warnings),
        )
        for day in tx.rows(select(days).where(*shown))
    }
    has_earlier = count and moment(first_start).date() < dates[0]
    return StudyPage(
        device_count=count,
        simulated=simulated,
        valid_days=valid,
        recorded_days=recorded,
        valid_from_hours=VALID_DAY_S / 3_600,
        stale_devices=stale,
        dates=dates,
        earlier=dates[0] - timedelta(days=1) if has_earlier else None,
        later=min(until + timedelta(days=query.days), last_day) if until < last_day else None,
        matches=matches,
        offset=offset,
        devices=[
            StudyDevice(
                device_id=row.device_id,
                simulated=row.simulated,
                valid_days=row.valid_days,
                recorded_days=row.recorded_days,
                days=[wear.get((row.device, day)) for day in dates],
            )
            for row in rows
        ],
    )


def attention(tx: Transaction, query: AttentionQuery) -> AttentionList:
    """In each group the most recent come first, as their data can still be saved."""
    found: defaultdict[tuple[AttentionKind, str], dict[str, float]] = defaultdict(dict)
    own = devices.c["device_id", "last_data"]
    status = status_at(tx.now)
    for name, last_data, code in tx.rows(select(*own, status).where(status.in_(_REMEDIES))):
        found[code, code][name] = last_data
    is_recent = (days.c.device == devices.c.device) & (days.c.date >= devices.c.yesterday)
    for warned in (
        select(*own, devices.c.warnings).where(devices.c.warnings != "[]"),
        select(*own, days.c.warnings).where(is_recent, days.c.warnings != "[]"),
    ):
        for name, last_data, codes in tx.rows(warned):
            for code in json.loads(codes):
                found["warning", code][name] = last_data
    letters = dead_letters.c
    for reason, name, arrived in tx.rows(
        select(letters.reason, letters.device_id, func.max(letters.arrived))
        .where(letters.device_id.is_not(None), letters.arrived > tx.now - _REFUSED_WITHIN_S)
        .group_by(letters.reason, letters.device_id)
    ):
        found["refusal", reason][name] = arrived

    kinds = ["silent", "not_worn", "warning", "refusal"]
    groups = []
    for kind, code in sorted(found, key=lambda group: (kinds.index(group[0]), group[1])):
        ranked = sorted(found[kind, code].items(), key=lambda each: (-each[1], each[0]))
        page = ranked[query.offset : query.offset + query.limit]
        if query.code in (None, code):
            listed = [AttentionDevice(device_id=name, time=moment(at)) for name, at in page]
            remedy = _remedy(kind, code)
            groups.append(
                AttentionGroup(
                    kind=kind, code=code, remedy=remedy, count=len(ranked), devices=listed
                )
            )
    return AttentionList(devices=len(set().union(*found.values())), groups=groups)


def _remedy(kind: AttentionKind, code: str) -> str:
    if kind == "warning":
        return explained([code])[0].remedy
    return remedy_of(code) if kind == "refusal" else _REMEDIES[code]
