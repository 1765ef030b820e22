"""`/metrics`, `/healthz` and `/readyz`, from a thread that answers even if the agents hang."""

import errno
import socket
import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any

from prometheus_client import (
    CONTENT_TYPE_PLAIN_0_0_4,
    CollectorRegistry,
    disable_created_metrics,
    generate_latest,
)

from wristflow.errors import WristflowError
from wristflow.runtime.metrics import REGISTRY

DEFAULT_PORTS = (*range(9464, 9480), 0)
"""Tried in turn, so that workers on one machine need no flags. 0 is any free port."""

Check = Callable[[], str | None]
"""Says what is wrong, or None."""


class _Handler(BaseHTTPRequestHandler):
    server: "Endpoint"
    timeout = 10

    def do_GET(self) -> None:
        self.wfile.write(self._send_head())

    def do_HEAD(self) -> None:
        self._send_head()

    def _send_head(self) -> bytes:
        path = self.path.partition("?")[0]
        status, kind = HTTPStatus.OK, "text/plain; charset=utf-8"
        if path == "/metrics":
            kind, body = CONTENT_TYPE_PLAIN_0_0_4, generate_latest(self.server.registry)
        elif path in self.server.checks:
            problem = self.server.checks[path]()
            body = f"{problem or 'ok'}\n".encode()
            if problem:
                status = HTTPStatus.SERVICE_UNAVAILABLE
        else:
            status, body = HTTPStatus.NOT_FOUND, b"try /metrics, /healthz or /readyz\n"
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        return body

    def log_message(self, format: str, *args: Any) -> None:
        """Probes come every few seconds, and are not worth a line."""


class Endpoint(ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 64

    def __init__(
        self, host: str, port: int, health: Check, readiness: Check, registry: CollectorRegistry
    ) -> None:
        self.registry = registry
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.checks = {"/healthz": health, "/readyz": readiness}
        super().__init__((host, port), _Handler)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self.server_address[1]}"

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A client that hangs up is no fault of the worker."""


def serve(
    host: str,
    port: int | None,
    health: Check,
    readiness: Check,
    registry: CollectorRegistry = REGISTRY,
) -> Endpoint:
    disable_created_metrics()  # type: ignore[no-untyped-call]
    for candidate in DEFAULT_PORTS if port is None else (port,):
        try:
            endpoint = Endpoint(host, candidate, health, readiness, registry)
        except (OSError, TypeError) as error:
            if getattr(error, "errno", None) == errno.EADDRINUSE:
                continue
            raise WristflowError(
                f"cannot serve metrics on {host!r}, port {candidate} ({error}); give "
                "--metrics-host an address of this machine, and --metrics-port a port it may use"
            ) from None
        threading.Thread(target=endpoint.serve_forever, name="endpoint", daemon=True).start()
        return endpoint
    raise WristflowError(
        f"port {port} is in use; pass another with --metrics-port, or 0 for any free one"
    )
