"""docker-compose.yml at work: its services as plain processes, watched by a real Prometheus."""

import json
import math
import re
import shutil
import subprocess
from contextlib import ExitStack

import psycopg
import pytest

from tests.deploy.files import (
    BASE,
    BIN,
    DEPLOY,
    alert_rules,
    grafana_dashboard,
    manifests,
    services,
)
from tests.deploy.stack import HOST, Stack
from tests.ingest.mosquitto import Mosquitto
from tests.ingest.senders import as_bytes, even
from tests.support.docs import snippet
from tests.support.fleet import hours_of_counts
from tests.support.kafka import produce
from tests.support.needs import ROOT, need_program
from tests.support.workers import finals_in, messages, wait_until
from wristflow.cluster.settings import Cluster

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]

DEVICES, HOURS = 12, 20
"""Enough windows for the scorer to report drift."""

PUBLISH = "publish far-away.csv --close"


@pytest.fixture(scope="module")
def stack():
    """As after `docker compose up --wait`, and then `--scale windower=3`."""
    need_program("prometheus")
    with ExitStack() as exits:
        stack = Stack(exits, services())
        stack.up("postgres")
        stack.up("kafka").healthy()
        names = ("windower", "scorer", "dashboard", "ingest", "archive", "prometheus")
        for container in [*map(stack.up, names)]:
            container.healthy()
        for container in [stack.up("windower"), stack.up("windower")]:
            container.healthy()
        prometheus = stack["prometheus"]
        prometheus.discover(stack.running)
        shares = 'wristflow_partitions{agent="windower"} and wristflow_ready == 1'
        wait_until(lambda: prometheus.values(shares) == [4, 4, 4], "three equal shares")
        wait_until(lambda: prometheus.values("up") == [1] * 6, "a scrape of every worker")
        yield stack


@pytest.fixture(scope="module")
def labelled(stack):
    """The stack once a gateway has sent whole hours and a bad record, and a phone its samples."""
    cluster = Cluster(stack.brokers)
    hours = [each for n in range(DEVICES) for each in hours_of_counts(f"w{n}", 0, HOURS, seed=n)]
    produce(cluster, cluster.topics.samples, [*hours, (b"w0", b"not json")])
    ingest = stack["ingest"]
    token = {"Authorization": ingest.run(ingest.command("enrol", "phone")).stdout.strip()}
    assert ingest.get(8060, "/v1/samples", body=as_bytes(even("phone")))[0] == 401
    wait_until(lambda: ingest.get(8060, "/v1/samples", token, as_bytes(even("phone")))[0] == 200)
    finals = 'sum(wristflow_predictions_total{final="true"})'
    wait_until(lambda: stack["prometheus"].values(finals)[0] >= DEVICES * HOURS, "the labels")
    return stack


def labels_of(stack, device):
    cluster = Cluster(stack.brokers)

    def own(results):
        return [each for (name, _), each in finals_in(results).items() if name.startswith(device)]

    return own(messages(cluster, cluster.topics.predictions, own))


def test_every_grafana_query_gives_numbers(labelled):
    prometheus = labelled["prometheus"]
    waiting = {
        (panel["title"], target["refId"]): target
        for panel in grafana_dashboard()["panels"]
        for target in panel.get("targets", [])
    }
    assert len(waiting) > 30

    def gives_numbers(target):
        query = target["expr"].replace("$__rate_interval", "5m")
        series = prometheus.api("query", query=query)["result"]
        in_legend = set(re.findall(r"{{(\w+)}}", target["legendFormat"]))
        return series and all(
            math.isfinite(float(each["value"][1])) and in_legend <= each["metric"].keys()
            for each in series
        )

    def all_answered():
        for name in [name for name, target in waiting.items() if gives_numbers(target)]:
            del waiting[name]
        return not waiting

    try:
        wait_until(all_answered, timeout_s=60)
    except AssertionError:
        pytest.fail(f"no data in {sorted(waiting)}")


def test_the_headline_panels_show_what_runs(labelled):
    panels = {panel["title"]: panel for panel in grafana_dashboard()["panels"]}

    def shown(title):
        return labelled["prometheus"].values(panels[title]["targets"][0]["expr"])

    wait_until(lambda: shown("Devices")[0] >= DEVICES, "the devices")
    for title, value in {"Windowers ready": 3, "Scorers ready": 1, "Alerts": 0}.items():
        wait_until(lambda title=title, value=value: shown(title) == [value], f"{title}: {value}")


def test_alerts_and_panels_select_only_series_that_workers_serve(labelled):
    """A misspelt name or label would leave an alert silent for ever, with its unit test green."""
    prometheus = labelled["prometheus"]
    targets = [each for panel in grafana_dashboard()["panels"] for each in panel.get("targets", [])]
    text = " ".join(each["expr"] for each in [*alert_rules(), *targets])
    selectors = set(re.findall(r"\b(?:wristflow_\w+|process_\w+|up\b)(?:{[^}]*})?", text))
    assert len(selectors) > 30
    assert [selector for selector in selectors if not prometheus.values(selector)] == []

    def health():
        groups = prometheus.api("rules")["groups"]
        return [rule["health"] for group in groups for rule in group["rules"]]

    wait_until(lambda: health() == ["ok"] * len(alert_rules()), "every rule to be evaluated")


def test_the_dashboard_shows_the_fleet_to_the_token_in_its_log(labelled):
    dashboard = labelled["dashboard"]
    token = re.search(r"token: (\w+)", dashboard.log)[1]
    assert dashboard.get(8050, "/api/v1/devices")[0] == 401

    def listing():
        return dashboard.get(8050, "/api/v1/devices", {"Authorization": f"Bearer {token}"})[1]

    wait_until(lambda: all(f'"w{n}"' in listing() for n in range(DEVICES)), "the fleet")


def test_the_study_is_kept_in_postgresql_and_in_the_archive(labelled):
    dashboard = labelled["dashboard"].environment
    url, password = dashboard["WRISTFLOW_DATABASE"], dashboard["PGPASSWORD"]
    with psycopg.connect(url, password=password, autocommit=True) as database:
        count = "SELECT count(*) FROM predictions"
        wait_until(lambda: database.execute(count).fetchone()[0] >= DEVICES * HOURS, "the rows")
    folder = labelled["archive"].paths["/archive"]
    wait_until(lambda: len(list(folder.rglob("*.parquet"))) > DEVICES, "the files")


def test_workers_log_json(stack):
    for name in ("windower", "scorer"):
        assert "ready" in [json.loads(line)["message"] for line in stack[name].log.splitlines()]


def test_the_probes_of_the_kubernetes_manifests_are_answered(stack):
    deployments = [each for each in manifests() if each["kind"] == "Deployment"]
    assert len(deployments) == 7
    for deployment in deployments:
        [container] = deployment["spec"]["template"]["spec"]["containers"]
        assert container["args"] == stack.services[container["name"]]["command"]
        if container["name"].startswith("bridge-"):  # They need more than Kafka to be ready.
            continue
        ports = {port["name"]: port["containerPort"] for port in container["ports"]}
        for kind in ("startupProbe", "livenessProbe", "readinessProbe"):
            probe = container[kind]["httpGet"]
            assert stack[container["name"]].get(ports[probe["port"]], probe["path"])[0] == 200


def test_the_bridges_profiles_start_from_their_variables(stack, absent_broker):
    mosquitto = Mosquitto(stack.children)
    settings = {"MQTT_URL": f"mqtt://{HOST}:{mosquitto.port}", "MQTT_TOPICS": "a/# b"}
    settings |= {"RADAR_REGISTRY": f"http://{absent_broker}"}
    configured = services(**settings)
    names = ("bridge-mqtt", "bridge-radar")
    stack.services |= {name: configured[name] for name in names}
    bridges = [stack.container(name).start() for name in names]
    for bridge in bridges:
        assert bridge.healthy().stop() == 0, bridge.log


def test_the_simulator_profile_brings_labels(stack):
    simulator = stack.up("simulator")
    assert labels_of(stack, "sim-")
    assert simulator.stop() == 0, simulator.log


def test_a_gateway_on_another_machine_connects_as_the_docs_say(labelled, tmp_path):
    stack = labelled
    need_program("openssl")
    shutil.copy(ROOT / BASE, tmp_path)
    shutil.copytree(DEPLOY, tmp_path / "deploy", ignore=shutil.ignore_patterns("tls", "*.onnx"))

    def as_documented(containing, command=PUBLISH):
        lines = snippet("deployment", containing).splitlines()
        script = "\n".join(line for line in lines if not line.startswith("docker "))
        script = script.replace("wrist.example.org", HOST).replace("9094", str(stack.ports[9094]))
        script = script.replace(PUBLISH, command)
        variables = {"PATH": stack["scorer"].environment["PATH"]}
        return subprocess.run(
            ["sh", "-ec", script], cwd=tmp_path, env=variables, capture_output=True, text=True
        )

    # On the server: the certificate and .env, and then Kafka anew on the volume that it had.
    assert as_documented("certificate.sh wrist").returncode == 0
    stack.services = services(root=tmp_path)
    stack["kafka"].stop()
    wait_until(lambda: not stack["scorer"].is_healthy(), "the health check to miss the broker")
    stack.up("kafka").healthy()
    users = stack.container("gateway-users")
    added = users.run(users.command("add", "clinic-1"))
    assert added.returncode == 0, added.stderr
    wait_until(lambda: users.run(users.command("list")).stdout == "clinic-1\n", "the new user")

    # On the gateway: the two files, and a recording.
    shutil.copy(tmp_path / "deploy" / "gateways" / "tls" / "ca.pem", tmp_path)
    (tmp_path / "clinic-1.password").write_text(added.stdout)
    minutes = [f"2024-03-04T09:{minute:02}:00Z,{100 + 37 * minute}" for minute in range(60)]
    (tmp_path / "far-away.csv").write_text("\n".join(["time,vm", *minutes]))
    sent = as_documented("WRISTFLOW_SASL_USERNAME")
    assert sent.returncode == 0, sent.stderr
    [label] = labels_of(stack, "far-away")
    assert (label["window_start"], label["coverage"]) == ("2024-03-04T09:00:00Z", 1)

    for topic in ("samples", "predictions"):
        reading = as_documented(
            "WRISTFLOW_SASL_USERNAME", f"tail --from-start --no-follow --topic {topic}"
        )
        assert (reading.returncode, reading.stdout) == (1, "")
        assert "ACL" in reading.stderr

    assert users.run(users.command("remove", "clinic-1")).returncode == 0
    wait_until(lambda: not users.run(users.command("list")).stdout, "the user to go")
    refused = as_documented("WRISTFLOW_SASL_USERNAME")
    assert refused.returncode == 1
    assert "refused the password of 'clinic-1'" in refused.stderr


@pytest.mark.parametrize(
    ("arguments", "told"),
    [(["add", "ANONYMOUS"], "cannot be a user's name"), (["remove", "nobody"], "there is no user")],
)
def test_a_mistake_with_gateway_users_gets_one_line(stack, arguments, told):
    done = subprocess.run(
        [BIN / "python", DEPLOY / "gateways" / "users.py", *arguments],
        env=Cluster(stack.brokers).environment(),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert told in done.stderr
