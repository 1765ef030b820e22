"""Turns what a gateway's author passes into chunks, or says what is wrong with it."""

import math
from dataclasses import replace
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from wristflow.arrays import FloatArray
from wristflow.cluster.security import Security
from wristflow.cluster.settings import Cluster
from wristflow.errors import Reason, Refusal
from wristflow.messages.fields import parse_time, quoted
from wristflow.messages.limits import MAX_EPOCH_S, MAX_RATE_HZ
from wristflow.signal.chunks import G_PER_UNIT, MIN_RATE_HZ, Counts, Irregular, Regular

Time = float | str | datetime


def cluster_of(brokers: str | None, prefix: str | None, security: Security | None) -> Cluster:
    """What is not passed comes from the WRISTFLOW_* variables."""
    usual = Cluster.from_environment()
    return replace(
        usual,
        brokers=usual.brokers if brokers is None else brokers,
        prefix=usual.prefix if prefix is None else prefix,
        security=security or usual.security,
    )


def unit_named(unit: str) -> str:
    name = str(unit).replace("²", "2").replace("^", "")
    if name not in G_PER_UNIT:
        raise _invalid(f"unit is {quoted(unit)}; pass g, mg or m/s2, or use send_counts")
    return name


def samples(
    time: Time,
    axes: dict[str, ArrayLike],
    rate_hz: float | None,
    offsets_s: ArrayLike | None,
    unit: str,
    on_change: bool,
) -> Regular | Irregular:
    start = _seconds(time)
    if on_change and rate_hz is not None:
        raise _invalid("samples that come on change have no rate; pass offsets_s, not rate_hz")
    if offsets_s is not None:
        if rate_hz is not None:
            raise _invalid("both rate_hz and offsets_s are given; pass one")
        table = _table(axes | {"offsets_s": offsets_s})
        return Irregular(start + table[:, 3], table[:, :3] * G_PER_UNIT[unit], bool(on_change))
    values = _table(axes)
    if unit != "g":
        values *= G_PER_UNIT[unit]
    if rate_hz is None:
        if len(values) > 1:
            raise _invalid("several samples need their times; pass rate_hz or offsets_s")
        return Irregular(np.array([start]), values, bool(on_change))
    rate_hz = _number(rate_hz)
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise Refusal(
            Reason.RATE_TOO_LOW if rate_hz < MIN_RATE_HZ else Reason.INVALID_MESSAGE,
            f"rate_hz is {rate_hz:g}; pass a rate from {MIN_RATE_HZ:g} to {MAX_RATE_HZ:,}",
        )
    return Regular(start, rate_hz, values)


def counts(time: Time, epoch_s: float, columns: dict[str, ArrayLike | None]) -> Counts:
    given = {name: column for name, column in columns.items() if column is not None}
    if list(given) not in (["x", "y", "z"], ["vm"]):
        raise _invalid("counts come on every axis or as their magnitude; pass x, y and z, or vm")
    epoch_s = _number(epoch_s)
    if not 0 < epoch_s <= MAX_EPOCH_S:
        raise _invalid(f"epoch_s is {epoch_s:g}; pass seconds, up to {MAX_EPOCH_S:,}")
    return Counts(_seconds(time), epoch_s, _table(given))


def _seconds(time: Time) -> float:
    return parse_time(time.item() if isinstance(time, np.number) else time)


def _number(value: float) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _table(columns: dict[str, ArrayLike]) -> FloatArray:
    """A copy, so that the caller may fill its buffers again."""
    arrays = {}
    for name, column in columns.items():
        try:
            array = np.array(column, dtype=np.float64, copy=None, ndmin=1)
        except (TypeError, ValueError, OverflowError):
            raise _invalid(f"{name} is {quoted(column)}; pass numbers") from None
        if array.ndim != 1 or not len(array):
            raise _invalid(f"{name} has the shape {array.shape}; pass a flat list of numbers")
        arrays[name] = array
    (first_name, first), *others = arrays.items()
    for name, array in others:
        if len(array) != len(first):
            raise _invalid(
                f"{first_name} has {len(first)} values but {name} has {len(array)}; "
                "pass the same number in each"
            )
    table = np.empty((len(first), len(arrays)))
    for index, array in enumerate(arrays.values()):
        table[:, index] = array
    # The sum of squares is the quicker test, but can overflow.
    if not (math.isfinite(np.vdot(table, table)) or np.isfinite(table).all()):
        raise _invalid("a value is missing, NaN or infinite; leave that sample out")
    return table


def _invalid(detail: str) -> Refusal:
    return Refusal(Reason.INVALID_MESSAGE, detail)
