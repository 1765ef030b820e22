"""The defaults that commands share with the code behind them."""

import subprocess
import sys
from inspect import signature

from typer.main import get_command

from wristflow.cli.main import app
from wristflow.ingest.mqtt import client_id_for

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


def test_the_help_names_all_that_the_mqtt_client_id_is_made_of():
    mqtt = get_command(app).commands["bridge"].commands["mqtt"]
    [text] = [flag.help for flag in mqtt.params if flag.name == "client_id"]
    assert [part for part in signature(client_id_for).parameters if part not in text] == []
