"""The defaults that commands share with the windower."""

import subprocess
import sys

CHANGED = """
import sys
from typer.main import get_command
from wristflow.windowing import defaults

defaults.DEFAULT_GRACE_S, defaults.DEFAULT_REVISE_DAYS = 1.5, 2.5
defaults.DEFAULT_PROVISIONAL_EVERY_S = 3.5
from wristflow.cli.main import app

for command in ("run", "archive"):
    for flag in get_command(app).commands[command].params:
        if flag.name in ("grace_s", "revise_days", "provisional_every_s"):
            print(flag.default)
print(*{"numba", "wristflow.windowing.order"} & set(sys.modules))
"""


def test_the_flags_follow_the_windowers_defaults_without_loading_it():
    printed = subprocess.check_output([sys.executable, "-c", CHANGED], text=True)
    assert printed.split() == ["1.5", "2.5", "3.5", "2.5"]
