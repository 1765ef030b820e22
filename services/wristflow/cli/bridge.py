"""`wristflow bridge mqtt` and `wristflow bridge radar`."""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wristflow.cli.ingest import Timezone, run_way_in
from wristflow.cli.kafka_options import with_cluster, with_source_security
from wristflow.cli.service_options import Monitoring, with_monitoring
from wristflow.cluster.security import Security
from wristflow.cluster.settings import Cluster
from wristflow.errors import WristflowError

if TYPE_CHECKING:
    from ssl import SSLContext

    from wristflow.ingest.link import KafkaLink
    from wristflow.ingest.service import WayIn

bridge = typer.Typer(
    help="Carry samples from an MQTT broker or from RADAR-base to Kafka.", no_args_is_help=True
)
_VARIABLES = {"auto_envvar_prefix": "WRISTFLOW"}


class SensorChoice(StrEnum):
    WATCH = "watch"
    PHONE = "phone"


def _mqtt(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="MQTT security")


def _source(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="RADAR's Kafka, if it is another")


@bridge.command(context_settings=_VARIABLES)
@with_cluster
@with_monitoring
def mqtt(
    cluster: Cluster,
    monitoring: Monitoring,
    url: Annotated[str, typer.Option(help="mqtt://HOST:PORT, or with mqtts, ws or wss.")],
    topic: Annotated[list[str], typer.Option(help="A topic filter. Repeat the flag for more.")],
    sensor: Annotated[
        SensorChoice, typer.Option(help="Whose readings to take from Sensor Logger.")
    ] = SensorChoice.WATCH,
    timezone: Timezone = None,
    client_id: Annotated[
        str | None,
        typer.Option(help="Names the session. Default: made of the prefix, topics and sensor."),
    ] = None,
    mqtt_username: Annotated[str | None, _mqtt("The bridge's user at the broker.")] = None,
    mqtt_password: Annotated[
        str | None, _mqtt("Prefer the variable or a file: other users can see a flag.")
    ] = None,
    mqtt_password_file: Annotated[Path | None, _mqtt("Holds the password.")] = None,
    mqtt_ca: Annotated[Path | None, _mqtt("The broker's authority, as PEM.")] = None,
    mqtt_cert: Annotated[Path | None, _mqtt("Our certificate, for mutual TLS.")] = None,
    mqtt_key: Annotated[Path | None, _mqtt("Its key, if in a file of its own.")] = None,
) -> None:
    """Subscribe to MQTT topics: wristflow's own forms and Sensor Logger's, told apart by shape."""
    if mqtt_password_file:
        if mqtt_password:
            raise WristflowError("pass --mqtt-password or --mqtt-password-file, not both")
        mqtt_password = mqtt_password_file.read_text("utf-8", "replace").rstrip("\r\n")

    def make(link: "KafkaLink") -> "WayIn":
        from wristflow.ingest.mqtt import MqttBridge, MqttSettings, client_id_for

        settings = MqttSettings(
            url,
            topic,
            client_id or client_id_for(cluster.prefix, topic, sensor),
            "phone" if sensor is SensorChoice.PHONE else "watch",
            timezone,
            mqtt_username,
            mqtt_password,
            _client_tls(mqtt_ca, mqtt_cert, mqtt_key),
        )
        return MqttBridge(link, settings)

    run_way_in("mqtt", make, cluster, monitoring)


@bridge.command(context_settings=_VARIABLES)
@with_cluster
@with_monitoring
@with_source_security(_source)
def radar(
    cluster: Cluster,
    monitoring: Monitoring,
    source_security: Security,
    registry: Annotated[
        str, typer.Option(help="The schema registry's URL, with USER:PASSWORD@ if it needs them.")
    ],
    topic: Annotated[list[str], typer.Option(help="An acceleration topic. Repeat it for more.")],
    more_topics: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="[TOPIC]")] = None,
    timezone: Timezone = None,
    registry_ca: Annotated[
        Path | None, typer.Option(help="The registry's authority, as PEM.")
    ] = None,
    source_brokers: Annotated[
        str | None, _source("Default: --brokers. Our own password is never sent to another.")
    ] = None,
) -> None:
    """Follow RADAR-base's acceleration topics, from their start."""
    source = cluster
    if source_brokers not in (None, cluster.brokers) or source_security != Security():
        source = replace(
            cluster, brokers=source_brokers or cluster.brokers, security=source_security
        )
    # No topic's name has a comma or a space in it.
    topics = " ".join([*topic, *(more_topics or [])]).replace(",", " ").split()
    if not topics:
        raise WristflowError("name a topic, as in --topic android_phone_acceleration")

    def make(link: "KafkaLink") -> "WayIn":
        from wristflow.ingest.radar import RadarBridge, RadarSettings
        from wristflow.ingest.registry import SchemaRegistry

        settings = RadarSettings(source, topics, cluster.group("radar"), timezone)
        return RadarBridge(link, SchemaRegistry(registry, _client_tls(registry_ca)), settings)

    run_way_in("radar", make, cluster, monitoring)


def _client_tls(
    authority: Path | None, certificate: Path | None = None, key: Path | None = None
) -> "SSLContext | None":
    """None if no file is named, so that the system's authorities apply."""
    from wristflow.cluster.security import context_trusting

    if key and not certificate:
        raise WristflowError("--mqtt-key needs its certificate; pass --mqtt-cert")
    if not (authority or certificate):
        return None
    loading = authority
    try:
        context = context_trusting(authority)
        if loading := certificate:
            context.load_cert_chain(loading, key, password="")
    except OSError as error:
        raise WristflowError(
            f"{loading}: cannot load it ({error.strerror}); pass PEM files, any key unencrypted"
        ) from None
    return context
