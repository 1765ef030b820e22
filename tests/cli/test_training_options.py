import re

from typer.main import get_command

from wristflow.cli.main import app
from wristflow.training.classifiers.choices import CLASSIFIERS


def test_the_help_names_every_classifier():
    flags = {flag.name: flag for flag in get_command(app).commands["train"].params}
    assert set(CLASSIFIERS) <= set(re.findall(r"[\w-]+", flags["classifier"].help))
