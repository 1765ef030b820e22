"""Starts the parts, feeds them, watches them, and stops them."""

import math
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from wristflow.cluster.producer import Delivery
from wristflow.cluster.settings import Cluster
from wristflow.cluster.topics import ensure_topics
from wristflow.demo import watch
from wristflow.demo.screen import Screen
from wristflow.demo.services import Services
from wristflow.gateway.subscriber import Subscriber
from wristflow.ingest.enrolling import enrol, revoke
from wristflow.localkafka import LocalKafka
from wristflow.localkafka.children import Children
from wristflow.localkafka.ports import HOST, check_free
from wristflow.model.bundle import Model, load_model
from wristflow.operations.publish import send_device
from wristflow.recordings.joining import JoinedRecording
from wristflow.recordings.recording import naming
from wristflow.simulator import DEFAULT_SPEED, DEFAULT_TIMEZONE, DEFAULT_WEARERS
from wristflow.simulator.wearers import Wearer, run_wearers
from wristflow.windowing.machine import Windower
from wristflow.windowing.windows import stepper_for

_PARTITIONS = 3


@dataclass(frozen=True)
class Demo:
    """With no devices, wearers are simulated. With `own_kafka`, the cluster's is not used."""

    devices: list[JoinedRecording]
    model: str
    timezone: str | None
    cluster: Cluster
    own_kafka: bool
    port: int
    duration_s: float | None
    ingest_port: int = 0
    lan: bool = False
    """Whether phones on the local network may reach ingest."""

    def run(self) -> None:
        model = load_model(self.model)
        self._check(model)
        count = 0 if self.devices else DEFAULT_WEARERS
        wearers = [Wearer(number, self.timezone or DEFAULT_TIMEZONE) for number in range(count)]
        # The first time, this fills the workers' cache of machine code while Kafka starts.
        compiling = _in_background(Windower(model.spec).warm_up)
        with ExitStack() as stack:
            kafka, cluster = None, self.cluster
            if self.own_kafka:
                print("Starting a local Kafka", file=sys.stderr)
                kafka = stack.enter_context(LocalKafka())
                cluster = Cluster(kafka.brokers, cluster.prefix, cluster.partitions or _PARTITIONS)
            if wait([compiling], timeout=3).not_done:
                print("Compiling the signal code (a minute or so, only this once)", file=sys.stderr)
            compiling.result()
            deadline = time.monotonic() + (self.duration_s or math.inf)
            cluster = replace(cluster, partitions=ensure_topics(cluster))
            services = Services(stack.enter_context(Children()), cluster)
            token = self._start(services, cluster)
            if not kafka:
                stack.callback(services.stop)
                if token:
                    stack.callback(revoke, cluster, watch.DEVICE)
            subscriber = stack.enter_context(
                Subscriber(
                    cluster.brokers,
                    prefix=cluster.prefix,
                    security=cluster.security,
                    from_start=True,
                )
            )
            feeding = self._feed(cluster, wearers, stack)
            stories = {wearer.device_id: wearer.routine.story for wearer in wearers}
            screen = Screen(list(model.classes), stories, self._title(model))
            screen.say(f"Kafka:     --brokers {cluster.brokers} --prefix {cluster.prefix}")
            address = ingest = None
            with screen:
                while time.monotonic() < deadline:
                    if message := subscriber.receive(0.1):
                        screen.add(message)
                    if not address and (address := services.address("dashboard")):
                        screen.say(f"Dashboard: {address}   (Ctrl-C stops the demo)")
                    if not ingest and (ingest := services.address("ingest")):
                        screen.say("\n".join(watch.instructions(ingest, token)))
                    screen.refresh()
                    if kafka:
                        kafka.check()
                    services.check()
                    if feeding.done():
                        feeding.result()

    def _start(self, services: Services, cluster: Cluster) -> str | None:
        """Gives the phone's token, if ingest is open to it."""
        model = Path(self.model).absolute() if Path(self.model).is_file() else self.model
        # Someone who has just started a watch should not wait five minutes for its first result.
        sooner = ("--provisional-every-s", 60) if self.lan else ()
        services.start("run", "--model", model, *sooner)
        services.start("dashboard", "--model", model, "--port", self.port)
        zone = self.timezone or watch.local_timezone() or "UTC"
        host = "0.0.0.0" if self.lan else HOST
        services.start("ingest", "--host", host, "--port", self.ingest_port, "--timezone", zone)
        return enrol(cluster, watch.DEVICE, zone) if self.lan else None

    def _check(self, model: Model) -> None:
        """Find now what would otherwise show only as a table that stays empty."""
        if self.port:
            check_free(self.port)
        if self.ingest_port:
            check_free(self.ingest_port, "--ingest-port")
        for recording in (each for device in self.devices for each in device.recordings):
            if recording.is_counts:
                first = next(recording.chunks())
                with naming(recording.path):
                    stepper_for(model.spec).check(first)

    def _title(self, model: Model) -> str:
        whose = "Your recordings" if self.devices else "Simulated wearers"
        return f"{whose}, labelled by {model.identity}, in their local time"

    def _feed(self, cluster: Cluster, wearers: list[Wearer], stack: ExitStack) -> Future[None]:
        stop = threading.Event()
        if wearers:
            feeding = _in_background(lambda: run_wearers(cluster, wearers, DEFAULT_SPEED, stop))
        else:
            feeding = _in_background(lambda: _send_files(cluster, self.devices, stop))
        stack.callback(wait, [feeding], timeout=5)
        stack.callback(stop.set)
        return feeding


def _send_files(cluster: Cluster, devices: list[JoinedRecording], stop: threading.Event) -> None:
    with Delivery(cluster, cluster.topics.samples) as delivery:
        for device in devices:
            for _ in send_device(delivery, device, close=True):
                if stop.is_set():
                    return


def _in_background(work: Callable[[], None]) -> Future[None]:
    """Not a pool: its threads would hold up the exit for as long as a dead broker is retried."""
    outcome: Future[None] = Future()

    def run() -> None:
        try:
            work()
        except Exception as error:
            outcome.set_exception(error)
        else:
            outcome.set_result(None)

    threading.Thread(target=run, daemon=True).start()
    return outcome
