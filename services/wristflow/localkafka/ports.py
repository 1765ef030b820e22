"""Ports on loopback."""

import socket
from contextlib import ExitStack

from wristflow.errors import WristflowError

HOST = "127.0.0.1"


def free_ports(count: int) -> list[int]:
    """Different ports that were free a moment ago."""
    with ExitStack() as held:
        servers = [held.enter_context(socket.create_server((HOST, 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in servers]


def check_free(port: int, flag: str = "--port") -> None:
    try:
        socket.create_server((HOST, port)).close()
    except PermissionError:
        raise WristflowError(f"port {port} is reserved; pass another with {flag}") from None
    except OSError:
        raise WristflowError(
            f"port {port} is already in use; stop what listens there, or pass another with {flag}"
        ) from None
