"""The deployment's files, checked by the tools that own their formats and against each other."""

import json
import re
import shutil
import subprocess
from importlib.metadata import version

import kubernetes_validate
import pytest
import typer.main

from tests.deploy.files import (
    BASE,
    BIN,
    DEPLOY,
    WITH_GATEWAYS,
    alert_rules,
    compose,
    grafana_dashboard,
    image_environment,
    instructions,
    manifests,
    read_yaml,
    services,
)
from tests.support.needs import ROOT, need_program
from wristflow.cli.main import app


def passes(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def settings_of(name, *arguments):
    command = typer.main.get_command(app).commands[name]
    if name == "bridge":
        command = command.commands[arguments[0]]
    return {f"WRISTFLOW_{parameter.name.upper()}" for parameter in command.params}


@pytest.fixture(scope="module")
def base():
    return services()


@pytest.fixture(scope="module")
def opened():
    return services(files=WITH_GATEWAYS, GATEWAY_ADDRESS="wrist.example.org", GATEWAY_PORT="443")


def test_compose_refuses_a_file_that_breaks_its_schema(tmp_path):
    (tmp_path / BASE).write_text((ROOT / BASE).read_text().replace("start_period", "start_after"))
    assert "start_after" in compose("config", root=tmp_path).stderr


def test_plain_up_starts_the_services_with_health_checks(base):
    started = compose("config", "--services").stdout.split()
    usual = "archive dashboard grafana ingest kafka postgres prometheus scorer windower"
    assert sorted(started) == usual.split()
    assert all(base[name]["healthcheck"]["test"] for name in started)
    profiles = {name: service["profiles"] for name, service in base.items() if name not in started}
    assert profiles == {
        "simulator": ["simulator"],
        "bridge-mqtt": ["mqtt"],
        "bridge-radar": ["radar"],
    }


def test_only_the_authenticated_listener_is_published_beyond_loopback(base, opened):
    def beyond(services):
        ports = [port for service in services.values() for port in service.get("ports", [])]
        return [port["target"] for port in ports if port.get("host_ip") != "127.0.0.1"]

    assert (beyond(base), beyond(opened)) == ([], [9094])


def test_kafka_advertises_the_addresses_that_were_set(opened):
    def advertised(services):
        return services["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"].split(",")

    def published(services):
        return {port["target"]: port["published"] for port in services["kafka"]["ports"]}

    assert "GATEWAYS://wrist.example.org:443" in advertised(opened)
    assert published(opened)[9094] == "443"
    moved = services(KAFKA_PORT="29092")
    assert "HOST://127.0.0.1:29092" in advertised(moved)
    assert published(moved) == {9092: "29092"}


def test_the_listener_for_gateways_asks_for_its_address():
    done = compose("config", files=WITH_GATEWAYS)
    assert done.returncode != 0
    assert "GATEWAY_ADDRESS" in done.stderr


@pytest.mark.parametrize("name", ["windower", "scorer"])
def test_replicas_of_a_worker_share_no_name_port_or_volume(base, name):
    assert not base[name].keys() & {"container_name", "ports", "hostname"}
    assert not [
        each for each in base[name]["volumes"] if "source" in each and not each["read_only"]
    ]


def test_the_windowers_ledger_is_on_disk_and_the_studys_data_outlasts_its_containers(base):
    def mounts(name):
        return {
            each["target"]: (each["type"], each.get("source")) for each in base[name]["volumes"]
        }

    assert mounts("windower")["/tmp"] == ("volume", None)
    assert mounts("archive")[base["archive"]["command"][1]] == ("volume", "archive")
    assert mounts("postgres")["/var/lib/postgresql/data"] == ("volume", "postgres")


def test_the_number_of_windowers_can_be_kept_in_a_variable():
    assert services(WINDOWERS="3")["windower"]["deploy"]["replicas"] == 3


def test_the_dashboard_logs_as_the_workers_do(base):
    formats = [
        base[name]["environment"]["WRISTFLOW_LOG_FORMAT"] for name in ("dashboard", "scorer")
    ]
    assert formats == ["json", "json"]


def test_every_variable_is_a_setting_of_its_command(base):
    """A misspelt variable would be ignored without a word."""
    ours = [service for service in base.values() if "build" in service]
    assert len(ours) == 8
    for service in ours:
        assert service["environment"].keys() - {"PGPASSWORD"} <= settings_of(*service["command"])
    [generated] = read_yaml("kubernetes/kustomization.yaml")["configMapGenerator"]
    shared = {literal.partition("=")[0] for literal in generated["literals"]}
    shared |= {name for name in image_environment() if name.startswith("WRISTFLOW_")}
    assert shared <= settings_of("windower") & settings_of("scorer")


def test_the_dockerfile_passes_hadolint():
    passes(BIN / "hadolint", DEPLOY / "Dockerfile")


def test_the_build_context_is_just_what_the_dockerfile_copies():
    copies = [line.split() for line in instructions("COPY") if not line.startswith("--from")]
    sources = {source for *sources, _ in copies for source in sources}
    patterns = (ROOT / ".dockerignore").read_text().splitlines()
    assert "*" in patterns
    assert sources == {pattern[1:] for pattern in patterns if pattern.startswith("!")}
    assert all((ROOT / source).exists() for source in sources)


@pytest.mark.parametrize("release", ["1.27", "1.37"])
def test_the_manifests_fit_the_schemas_of_kubernetes(release):
    assert len(manifests()) == 14
    for manifest in manifests():
        kubernetes_validate.validate(manifest, release, strict=True)


def test_pods_run_as_the_images_user_within_limits():
    user = int(instructions("USER")[-1].partition(":")[0])
    assert user != 0
    for deployment in [each for each in manifests() if each["kind"] == "Deployment"]:
        pod = deployment["spec"]["template"]["spec"]
        [container] = pod["containers"]
        assert pod["securityContext"]["runAsUser"] == user
        assert container["securityContext"]["readOnlyRootFilesystem"]
        writable, *_ = container["volumeMounts"]
        assert image_environment()["NUMBA_CACHE_DIR"].startswith(writable["mountPath"] + "/")
        for kind in ("requests", "limits"):
            assert container["resources"][kind].keys() == {"cpu", "memory"}


def test_every_selector_finds_the_pods_that_it_is_for():
    deployments = [each for each in manifests() if each["kind"] == "Deployment"]
    pods = {each["metadata"]["name"]: each["spec"]["template"]["metadata"] for each in deployments}
    for manifest in [each for each in manifests() if "selector" in each["spec"]]:
        name, selector = manifest["metadata"]["name"], manifest["spec"]["selector"]
        wanted = selector.get("matchLabels", selector).items()
        found = [pod for pod, about in pods.items() if wanted <= about["labels"].items()]
        workers = [pod for pod in pods if pod != "wristflow-dashboard"]
        assert found == (workers if name == "wristflow-workers" else [name])


def test_the_manifests_name_this_release():
    [image] = read_yaml("kubernetes/kustomization.yaml")["images"]
    assert image["newTag"] == version("wristflow")


def test_promtool_accepts_the_configuration_and_the_rules_pass_their_tests():
    promtool = need_program("promtool")
    passes(promtool, "check", "config", DEPLOY / "prometheus" / "prometheus.yml")
    passes(promtool, "test", "rules", DEPLOY / "prometheus" / "alerts.test.yml")


def test_every_alert_is_seen_to_fire_and_has_a_runbook_entry():
    cases = read_yaml("prometheus/alerts.test.yml")["tests"]
    checks = [check for case in cases for check in case["alert_rule_test"]]
    alerts = {rule["alert"] for rule in alert_rules()}
    assert alerts == {check["alertname"] for check in checks if check.get("exp_alerts")}
    runbook = (ROOT / "docs" / "runbook.md").read_text()
    assert alerts == set(re.findall(r"^### (Wristflow\w+)$", runbook, re.MULTILINE))
    for rule in alert_rules():
        assert rule["annotations"]["runbook"] == f"docs/runbook.md#{rule['alert'].lower()}"


def test_grafana_is_led_to_prometheus_and_to_the_dashboard(base):
    mounts = {each["target"]: each["source"] for each in base["grafana"]["volumes"]}

    def mounted(path):
        [found] = [path.replace(key, to) for key, to in mounts.items() if path.startswith(key)]
        return DEPLOY / found

    [source] = read_yaml(mounted("/etc/grafana/provisioning/datasources/prometheus.yml"))[
        "datasources"
    ]
    assert source["url"] == f"http://prometheus:{base['prometheus']['ports'][0]['target']}"
    interval = read_yaml("prometheus/prometheus.yml")["global"]["scrape_interval"]
    assert source["jsonData"]["timeInterval"] == interval
    [provider] = read_yaml(mounted("/etc/grafana/provisioning/dashboards/wristflow.yml"))[
        "providers"
    ]
    home = mounted(base["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert list(mounted(provider["options"]["path"]).iterdir()) == [home]
    assert json.loads(home.read_bytes()) == grafana_dashboard()


def test_panels_fill_the_grid_without_overlap():
    panels = grafana_dashboard()["panels"]
    assert len({panel["id"] for panel in panels}) == len(panels)
    cells = sorted(
        (y, x)
        for place in (panel["gridPos"] for panel in panels)
        for y in range(place["y"], place["y"] + place["h"])
        for x in range(place["x"], place["x"] + place["w"])
    )
    assert cells == [(y, x) for y in range(cells[-1][0] + 1) for x in range(24)]


class TestCertificate:
    @pytest.fixture
    def make(self, tmp_path):
        need_program("openssl")
        script = shutil.copy(DEPLOY / "gateways" / "certificate.sh", tmp_path)
        return lambda *arguments: subprocess.run(
            [script, *arguments], capture_output=True, text=True
        )

    def test_it_names_the_host_hides_the_key_and_is_never_replaced(self, make, tmp_path):
        assert make("wrist.example.org").returncode == 0
        authority = tmp_path / "tls" / "ca.pem"
        check = ["-CAfile", authority, "-verify_hostname", "wrist.example.org", authority]
        passes("openssl", "verify", *check)
        first = authority.read_text()
        assert "PRIVATE KEY" not in first
        assert authority.parent.stat().st_mode & 0o077 == 0
        assert "delete it" in make("wrist.example.org").stderr
        assert authority.read_text() == first

    @pytest.mark.parametrize("arguments", [[], ["host:9094"], ["two names"], ["10.0.0"]])
    def test_a_bad_address_gets_one_line(self, make, tmp_path, arguments):
        done = make(*arguments)
        assert (done.returncode, done.stderr.count("\n")) == (1, 1)
        assert not list(tmp_path.rglob("*.pem"))
