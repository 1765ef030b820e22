"""The deployment's files, read as Docker and Kubernetes would read them."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import yaml

from tests.support.needs import ROOT

DEPLOY = ROOT / "deploy"
BIN = Path(sys.executable).parent
BASE = "docker-compose.yml"
WITH_GATEWAYS = f"{BASE}:deploy/gateways/compose.yml"


def compose(*arguments, files=BASE, root=ROOT, **variables):
    """The real Docker Compose. `config` checks the files against its schema, with no engine."""
    variables["DOCKER_HOST"] = "unix:///dev/null/no-engine"
    if root == ROOT:  # A developer's own .env must not change the tests.
        variables |= {"COMPOSE_FILE": files, "COMPOSE_DISABLE_ENV_FILE": "true"}
    command = [BIN / "docker-compose", *arguments]
    return subprocess.run(command, cwd=root, env=variables, capture_output=True, text=True)


def services(**options):
    done = compose("--profile=*", "config", "--format=json", **options)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)["services"]


def instructions(name):
    """The arguments of each instruction of that name in the Dockerfile."""
    text = (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ")
    return re.findall(rf"^{name} (.*)", text, re.MULTILINE)


def image_environment():
    pairs = [pair for line in instructions("ENV") for pair in shlex.split(line)]
    return dict(pair.split("=", 1) for pair in pairs)


def read_yaml(relative):
    return yaml.safe_load((DEPLOY / relative).read_bytes())


def manifests():
    """With those of the bridges, which are commented out until someone wants them."""
    listing = (DEPLOY / "kubernetes/kustomization.yaml").read_text().replace("  # - ", "  - ")
    names = yaml.safe_load(listing)["resources"]
    texts = [(DEPLOY / "kubernetes" / name).read_bytes() for name in names]
    return [manifest for text in texts for manifest in yaml.safe_load_all(text)]


def alert_rules():
    groups = read_yaml("prometheus/alerts.yml")["groups"]
    return [rule for group in groups for rule in group["rules"]]


def grafana_dashboard():
    return json.loads((DEPLOY / "grafana" / "dashboards" / "wristflow.json").read_bytes())
