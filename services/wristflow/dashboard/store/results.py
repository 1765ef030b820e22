"""Saves the predictions and windows that stand, and keeps each device's row in step with them."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta

import msgspec
import numpy as np
from sqlalchemy import Table, select

from wristflow.dashboard.store import tables
from wristflow.dashboard.store.transaction import AnyRow, Transaction, Values, as_json
from wristflow.messages.fields import SIMULATED_PREFIX
from wristflow.messages.results import Prediction, Scrts, Window, rank_of
from wristflow.results.days import local_date
from wristflow.results.intensity import PROLONGED_S, EpochValues, epoch_values
from wristflow.results.standing import Rank

Key = tuple[int, int]
"""A device, and a window's start."""

_KEYS_AT_ONCE = 200
_STORED_EPOCH = np.dtype("<f4")


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def prediction_of(device_id: str, row: AnyRow) -> Prediction:
    same = ("timezone", "final", "revision", "correction", "coverage", "sampled", "label", "reason")
    return Prediction(
        device_id=device_id,
        window_start=moment(row.start),
        window_end=moment(row.stop),
        probabilities=json.loads(row.probabilities),
        warnings=json.loads(row.warnings),
        model=row.model,
        **{name: getattr(row, name) for name in same},
    )


def epochs_of(stored: bytes | None) -> EpochValues | None:
    return None if stored is None else np.frombuffer(stored, _STORED_EPOCH)


def scrts_of(stored: bytes) -> Scrts:
    epoch_s, cut_points, states, transitions, weights = msgspec.msgpack.decode(stored)
    return Scrts(
        epoch_s=epoch_s,
        cut_points=cut_points,
        state_probabilities=states,
        transitions=transitions,
        weights=weights,
    )


def still_standing(tx: Transaction, predictions: Sequence[Prediction]) -> list[bool]:
    """For predictions that another dashboard has already saved or passed over."""
    keys = [_key(tx, each) for each in predictions]
    held = _held(tx, tables.predictions, keys)
    return [
        key in held and _rank(tx, held[key], "model") == rank_of(each)
        for key, each in zip(keys, predictions, strict=True)
    ]


def save_predictions(
    tx: Transaction, arrivals: Sequence[tuple[Prediction, float]], silent_after_s: float
) -> list[bool]:
    """Predictions in order, each with its time of arrival. Returns which of them took effect."""
    keys = [_key(tx, prediction) for prediction, _ in arrivals]
    devices = _devices(tx, keys)
    newest = [
        (device, row[column])
        for device, row in devices.items()
        for column in ("previous_start", "newest_start")
    ]
    held = _held(tx, tables.predictions, [*keys, *newest])
    changed: dict[Key, Values] = {}
    names: dict[int, str] = {}
    took_effect = []
    for key, (prediction, arrived) in zip(keys, arrivals, strict=True):
        earlier = held.get(key)
        stands = not earlier or rank_of(prediction).supersedes(_rank(tx, earlier, "model"))
        took_effect.append(stands)
        if stands:
            # Neither a repeat nor a correction of the same epochs is a sign of life.
            is_repeat = earlier and earlier["revision"] == prediction.revision
            arrival = earlier["arrived"] if earlier and is_repeat else arrived
            held[key] = changed[key] = _prediction_row(tx, key, prediction, arrival)
            names[key[0]] = prediction.device_id
    tx.put(tables.predictions, list(changed.values()))

    known: defaultdict[int, list[Values]] = defaultdict(list)
    for key in sorted(held):
        known[key[0]].append(held[key])
    summaries = {
        device: _summary(name, known[device], devices.get(device), silent_after_s)
        for device, name in names.items()
    }
    _mark_finals(tx, summaries, changed.values())
    tx.put(tables.devices, list(summaries.values()))
    _note_model(tx, [each for each, stands in zip(arrivals, took_effect, strict=True) if stands])
    return took_effect


def save_windows(tx: Transaction, windows: Sequence[Window]) -> int:
    """Only their pictures and epochs are kept. Returns how many rows were written."""
    windows = [each for each in windows if each.scrts or each.epochs]
    keys = [_key(tx, window) for window in windows]
    held = _held(tx, tables.windows, keys, "scrts", "epochs")
    changed: dict[Key, Values] = {}
    for key, window in zip(keys, windows, strict=True):
        if key not in held or rank_of(window).supersedes(_rank(tx, held[key], "fingerprint")):
            held[key] = changed[key] = _window_row(tx, key, window)
    tx.put(tables.windows, list(changed.values()))
    devices = _devices(tx, [key for key, row in changed.items() if row["final"]])
    _mark_finals(tx, devices, changed.values())
    tx.put(tables.devices, list(devices.values()))
    return len(changed)


def mark_stale(device: Values, start: int, stop: int, now: float) -> None:
    """The days of this time must be summed again, and those that an inactive run ties to them."""
    start, stop = start - PROLONGED_S, stop + PROLONGED_S
    if device["stale_since"] is None:
        device.update(stale_from=start, stale_until=stop, stale_since=now)
    else:
        device["stale_from"] = min(device["stale_from"], start)
        device["stale_until"] = max(device["stale_until"], stop)


def _mark_finals(tx: Transaction, devices: dict[int, Values], rows: Iterable[Values]) -> None:
    for row in rows:
        if row["final"] and row["device"] in devices:
            mark_stale(devices[row["device"]], row["start"], row["stop"], tx.now)


def _key(tx: Transaction, result: Prediction | Window) -> Key:
    return tx.key_of(result.device_id), int(result.window_start.timestamp())


def _rank(tx: Transaction, row: Values, maker: str) -> Rank:
    # Corrections start again with recreated topics, so an older generation's do not count.
    correction = row["correction"] if row["generation"] == tx.state["generation"] else 0
    return Rank(row[maker], row["final"], row["revision"], correction)


def _held(tx: Transaction, table: Table, keys: Iterable[Key], *left_out: str) -> dict[Key, Values]:
    """The rows with these keys, and perhaps others: SQLite uses no index for a list of pairs."""
    columns = [column for column in table.c if column.name not in left_out]
    ordered, held = sorted(set(keys)), {}
    for first in range(0, len(ordered), _KEYS_AT_ONCE):
        devices, starts = map(set, zip(*ordered[first : first + _KEYS_AT_ONCE], strict=True))
        query = select(*columns).where(table.c.device.in_(devices), table.c.start.in_(starts))
        held.update({(row.device, row.start): row._asdict() for row in tx.rows(query)})
    return held


def _devices(tx: Transaction, keys: Iterable[Key]) -> dict[int, Values]:
    wanted = {device for device, _ in keys}
    query = select(tables.devices).where(tables.devices.c.device.in_(wanted))
    return {row.device: row._asdict() for row in tx.rows(query)} if wanted else {}


def _result_row(tx: Transaction, key: Key, result: Prediction | Window) -> Values:
    return {
        "device": key[0],
        "start": key[1],
        "stop": int(result.window_end.timestamp()),
        "final": result.final,
        "revision": result.revision,
        "correction": result.correction,
        "generation": tx.state["generation"],
    }


def _prediction_row(tx: Transaction, key: Key, prediction: Prediction, arrived: float) -> Values:
    return _result_row(tx, key, prediction) | {
        "model": prediction.model,
        "timezone": prediction.timezone,
        "coverage": prediction.coverage,
        "sampled": prediction.sampled,
        "label": prediction.label,
        "reason": prediction.reason,
        "probability": prediction.probabilities.get(prediction.label),
        "probabilities": as_json(prediction.probabilities),
        "warnings": as_json(prediction.warnings),
        "arrived": arrived,
    }


def _window_row(tx: Transaction, key: Key, window: Window) -> Values:
    scrts, epochs = window.scrts, window.epochs
    picture = scrts and msgspec.msgpack.encode(
        (
            scrts.epoch_s,
            scrts.cut_points,
            scrts.state_probabilities,
            scrts.transitions,
            scrts.weights,
        )
    )
    return _result_row(tx, key, window) | {
        "fingerprint": window.fingerprint,
        "scrts": picture,
        "epochs": epoch_values(epochs).astype(_STORED_EPOCH).tobytes() if epochs else None,
    }


def _summary(device_id: str, known: list[Values], old: Values | None, silent_s: float) -> Values:
    """`known` holds some of the device's predictions in time order, the newest two among them."""
    before, newest = known[-2:][0], known[-1]
    # Without this, the whole fleet would show as unknown at the top of every hour.
    has_just_begun = newest["reason"] == "low_coverage" and not newest["final"]
    shown = before if has_just_begun and before["stop"] == newest["start"] else newest
    # A backlog that has just arrived says nothing of now, so its own time counts too.
    patience_s = max(silent_s, newest["stop"] - newest["start"])
    row = old or _new_device(device_id, known[0])
    return row | {
        "timezone": newest["timezone"],
        "first_start": min(row["first_start"], known[0]["start"]),
        "previous_start": before["start"],
        "newest_start": newest["start"],
        **{name: shown[name] for name in ("start", "label", "reason", "probability", "warnings")},
        "last_data": min(newest["stop"], max(newest["arrived"], newest["start"])),
        "silent_from": min(newest["arrived"] + silent_s, newest["stop"] + patience_s),
        "yesterday": local_date(newest["start"], newest["timezone"]) - timedelta(days=1),
    }


def _new_device(device_id: str, first: Values) -> Values:
    folded = device_id.casefold()
    return dict.fromkeys(tables.devices.c.keys()) | {
        "device": first["device"],
        "device_id": device_id,
        "folded": folded,
        "sort_key": re.sub(r"\d+", lambda digits: digits[0].zfill(12), folded),  # w2 before w10
        "simulated": device_id.startswith(SIMULATED_PREFIX),
        "first_start": first["start"],
        "valid_days": 0,
        "recorded_days": 0,
    }


def _note_model(tx: Transaction, arrivals: Sequence[tuple[Prediction, float]]) -> None:
    """Only a prediction with probabilities names its model's classes."""
    labelled = [each for each in arrivals if each[0].probabilities]
    if labelled:
        prediction, arrived = max(reversed(labelled), key=lambda each: each[1])
        if arrived >= tx.state["model_since"]:
            classes = as_json(list(prediction.probabilities))
            tx.set_state(model=prediction.model, model_classes=classes, model_since=arrived)
    elif arrivals and not tx.state["model"]:
        tx.set_state(model=arrivals[-1][0].model)
