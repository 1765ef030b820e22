import pytest
from typer.testing import CliRunner

from wristflow.cli.main import app
from wristflow.cluster.topics import ensure_topics


@pytest.fixture
def cluster(cluster):
    ensure_topics(cluster)
    return cluster


@pytest.fixture
def command(cluster):
    """Runs a command on the test's cluster, in this process: a new one costs a second or two."""

    def run(*arguments):
        arguments = list(map(str, arguments))
        done = CliRunner().invoke(app, arguments, env=cluster.environment(), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done

    return run
