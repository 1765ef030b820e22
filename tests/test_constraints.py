"""constraints.txt pins all that `make` installs."""

import tomllib
from importlib.metadata import PackageNotFoundError, requires, version

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.needs import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
DIRECT = [
    *PROJECT["dependencies"],
    *(r for e in PROJECT["optional-dependencies"].values() for r in e),
]
PINS = dict(line.split("==") for line in (ROOT / "constraints.txt").read_text().split())


def test_each_dependency_is_pinned_within_its_range():
    for wanted in map(Requirement, DIRECT):
        assert PINS[canonicalize_name(wanted.name)] in wanted.specifier, wanted


def test_what_they_depend_on_is_pinned_too():
    """As far as they are installed in their pinned versions."""
    waiting, seen = list(map(Requirement, DIRECT)), set()
    while waiting:
        wanted = waiting.pop()
        name = canonicalize_name(wanted.name)
        assert name in PINS, f"add {name} to constraints.txt"
        if (name, *wanted.extras) in seen or installed(name) != PINS[name]:
            continue
        seen.add((name, *wanted.extras))
        for each in map(Requirement, requires(name) or []):
            places = [{"extra": extra, "python_version": "3.11"} for extra in ("", *wanted.extras)]
            if not each.marker or any(map(each.marker.evaluate, places)):
                waiting.append(each)


def installed(name):
    try:
        return version(name)
    except PackageNotFoundError:
        return None
