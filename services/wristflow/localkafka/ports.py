"""Ports on loopback."""

import random
import socket
from contextlib import suppress

from wristflow.errors import WristflowError

HOST = "127.0.0.1"

_OURS = range(20_000, 32_768)
"""Below those that the system hands out. Of those, any connection could take a server's port while
the server starts or is down."""


def free_ports(count: int) -> list[int]:
    """Different ports that were free a moment ago."""
    found = []
    for port in random.SystemRandom().sample(_OURS, count + 200):
        with suppress(OSError), socket.create_server((HOST, port)):
            found.append(port)
        if len(found) == count:
            return found
    raise WristflowError(f"no port on {HOST} can be opened; check the firewall or the sandbox")


def check_free(port: int, flag: str = "--port") -> None:
    try:
        socket.create_server((HOST, port)).close()
    except PermissionError:
        raise WristflowError(f"port {port} is reserved; pass another with {flag}") from None
    except OSError:
        raise WristflowError(
            f"port {port} is already in use; stop what listens there, or pass another with {flag}"
        ) from None
