from dataclasses import fields

import pytest
from typer.main import get_command

from tests.support.cli import wristflow
from wristflow import Security
from wristflow.cli.main import app


@pytest.mark.parametrize("stem", ["", "source_"])
def test_every_security_setting_is_a_flag_for_both_of_the_radar_bridges_clusters(stem):
    flags = {flag.name for flag in get_command(app).commands["bridge"].commands["radar"].params}
    assert {stem + each.name for each in fields(Security)} <= flags


def test_a_mistake_in_the_sources_settings_names_the_sources_flag(absent_broker):
    radar = ("bridge", "radar", "--brokers", absent_broker, "--registry", absent_broker)
    done = wristflow(*radar, "--topic", "t", "--source-tls-key-password", "x", check=False)
    assert done.stderr == "wristflow: a TLS key needs its certificate; pass --source-tls-cert\n"
