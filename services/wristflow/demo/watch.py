"""What the demo tells someone who wants to see their own wrist."""

import ipaddress
import os
import socket
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from wristflow.errors import Refusal
from wristflow.ingest.enrolling import steps_for_a_phone
from wristflow.messages.fields import check_timezone

DEVICE = "my-watch"

_VIRTUAL = ("docker", "br-", "bridge", "veth", "virbr", "vmnet", "tun", "utun", "tailscale", "wg")


def local_timezone() -> str | None:
    """This machine's IANA name, if it has one."""
    for name in (os.environ.get("TZ", "").lstrip(":"), str(Path("/etc/localtime").resolve())):
        with suppress(Refusal):
            return check_timezone(name.rpartition("zoneinfo/")[2])
    return None


def lan_addresses() -> list[str]:
    """This machine's IPv4 addresses, the likeliest for a phone on the same Wi-Fi first."""
    import psutil

    found = [
        (name.startswith(_VIRTUAL), not address.is_private, str(address))
        for name, entries in psutil.net_if_addrs().items()
        for entry in entries
        if entry.family == socket.AF_INET
        and not (address := ipaddress.ip_address(entry.address)).is_loopback
        and not address.is_link_local
    ]
    return [address for *_, address in sorted(found)]


def instructions(ingest: str, token: str | None) -> list[str]:
    """`ingest` is its address on loopback. With no token, it listens only there."""
    if token is None:
        return [
            f"Ingest:    {ingest}v1/samples, and /v1/sensor-logger   (this machine only)",
            "To see your own wrist, install the Sensor Logger app on your phone and watch, run",
            "`make demo ARGS=--lan`, and enter its URL and token under the app's HTTP Push.",
        ]
    first, *others = lan_addresses() or ["THIS-MACHINE"]
    return [
        f"Ingest:    {ingest}, and open to your network, unencrypted, for the token below",
        *steps_for_a_phone(f"http://{first}:{urlsplit(ingest).port}", token),
        *([f"If the test fails, try {' or '.join(others)} in the URL."] if others else []),
        f"The phone must be on this machine's network. It shows up as {DEVICE}.",
    ]
