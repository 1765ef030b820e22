"""Whether what this code gives still serves a program written for what release 0.1 gave."""

import csv
import math


def changes(old, new, path="", tolerance=1e-4):
    """Each value of `old` that `new` lacks or has otherwise. Objects may gain keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            if key in new:
                yield from changes(old[key], new[key], f"{path}/{key}", tolerance)
            else:
                yield f"{path}/{key} is gone"
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from changes(*pair, f"{path}/{index}", tolerance)
    elif _kind(old) == _kind(new) == "number":
        if not math.isclose(old, new, rel_tol=1e-6, abs_tol=tolerance):
            yield f"{path} was {old}, and is {new}"
    elif old != new or _kind(old) != _kind(new):
        yield f"{path} was {old!r:.200}, and is {new!r:.200}"


def _kind(value):
    return "number" if type(value) in (int, float) else type(value).__name__


def shape(value):
    """Fields and their types, for values that depend on the day or the machine."""
    if isinstance(value, dict):
        return {key: shape(each) for key, each in value.items()}
    return [shape(each) for each in value[:1]] if isinstance(value, list) else _kind(value)


def cells(text):
    """CSV by row and position, so that new columns may come only after the old ones."""

    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text

    return [dict(enumerate(map(cell, row))) for row in csv.reader(text.splitlines())]


def newly_required(old, new, path=""):
    """Arguments and flags that a caller must now give, and did not have to."""
    for key, each in new.items():
        if isinstance(each, dict):
            if each.get("required") is True and not old.get(key, {}).get("required"):
                yield f"{path}/{key} is now required"
            elif key in old:
                yield from newly_required(old[key], each, f"{path}/{key}")


def without(key, value):
    if not isinstance(value, dict):
        return value
    return {name: without(key, each) for name, each in value.items() if name != key}


def outcome_changes(old, new):
    """As `changes`, but a window that the release did not publish is a change too.

    Counts of samples with a time each have moved to another grid, as docs/upgrading.md says.
    """
    moved = [key for key in old["windows"] if key.startswith("offsets ")]
    nearly = {"windows": {key: old["windows"][key] for key in moved}}
    old = old | {"windows": {key: old["windows"][key] for key in old["windows"].keys() - moved}}
    added = [
        key
        for name in ("windows", "predictions")
        for key in new[name]
        if key not in old[name] and key not in moved
    ]
    return [
        *changes(old, new),
        *changes(nearly, new, tolerance=0.01),
        *(f"{key} is new" for key in added),
    ]
