"""What a test may need from outside: skipped with a reason where absent, failed in CI."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("WRISTFLOW_TEST_DATA", ROOT.parent / "shared" / "data"))


def missing(what):
    if os.environ.get("CI") == "true":
        pytest.fail(f"{what}, and CI must have it")
    pytest.skip(what)


def need_data(relative=""):
    if os.environ.get("WRISTFLOW_TEST_DATA") == "none":
        pytest.skip("WRISTFLOW_TEST_DATA is none")
    path = DATA / relative
    if not path.exists():
        missing(f"the public data is absent ({relative}); set WRISTFLOW_TEST_DATA")
    return path


def need_program(name):
    return shutil.which(name) or missing(f"{name} is not installed")
