import re

from typer.main import get_command

from tests.support.needs import ROOT
from wristflow.cli.main import app
from wristflow.training.classifiers.choices import CLASSIFIERS


def test_the_help_names_every_classifier():
    flags = {flag.name: flag for flag in get_command(app).commands["train"].params}
    assert set(CLASSIFIERS) <= set(re.findall(r"[\w-]+", flags["classifier"].help))


def test_the_help_gives_the_defaults_that_the_docs_give():
    flags = {flag.name: flag for flag in get_command(app).commands["train"].params}
    page = (ROOT / "docs" / "training.md").read_text(encoding="utf-8").replace("`", "")
    signal, states = (
        re.search(rf"^\| --{name}\b.*? \| (.*?) \| (.*) \|$", page, re.MULTILINE)
        for name in ("signal", "states")
    )
    assert f"Default: {signal[1]}. {signal[2]}." in flags["signal"].help
    assert f"Default: {states[1]}." in flags["states"].help
