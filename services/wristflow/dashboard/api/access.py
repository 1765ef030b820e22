"""Who may see the dashboard: this machine alone, or whoever has the token."""

import hashlib
import hmac
import logging
import re

from aiohttp import web

from wristflow.errors import WristflowError
from wristflow.runtime.http import is_loopback, names_loopback

log = logging.getLogger(__name__)

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}

_STRONG_TOKEN_CHARS = 16


class DashboardAccess:
    """Without a token the Host header is the guard, against web pages that rebind their name."""

    def __init__(self, host: str, token: str | None) -> None:
        if not token and not is_loopback(host):
            raise WristflowError(
                f"the dashboard shows personal data, so --host {host!r} needs a token; set "
                "WRISTFLOW_TOKEN to a long random secret, or pass --make-token"
            )
        if token and not re.fullmatch(r"[!-~]{1,512}", token):
            raise WristflowError(
                "the token must fit in an HTTP header; use up to 512 ASCII characters, no spaces"
            )
        if token and len(token) < _STRONG_TOKEN_CHARS:
            log.warning("a token of under %d characters can be guessed", _STRONG_TOKEN_CHARS)
        self.host = host
        self._token = token or None
        # The browser keeps a value derived from the token, which is of no use as a bearer.
        self._session = hmac.new((token or "").encode(), b"session", hashlib.sha256).hexdigest()
        # Cookies are shared between ports, so two dashboards on one machine need two names.
        self._cookie = "wristflow_" + hashlib.sha256(self._session.encode()).hexdigest()[:4]

    @property
    def needs_token(self) -> bool:
        return self._token is not None

    def allows_host(self, request: web.Request) -> bool:
        return self.needs_token or names_loopback(request.headers.get("Host", ""))

    def is_token(self, offered: str) -> bool:
        return self._token is not None and _same(offered, self._token)

    def admits(self, request: web.Request) -> bool:
        scheme, _, bearer = request.headers.get("Authorization", "").partition(" ")
        return (
            not self.needs_token
            or (scheme.lower() == "bearer" and self.is_token(bearer.strip()))
            or _same(request.cookies.get(self._cookie, ""), self._session)
        )

    def sign_in(self, request: web.Request, response: web.StreamResponse) -> None:
        behind_tls = request.headers.get("X-Forwarded-Proto") == "https"
        response.set_cookie(
            self._cookie, self._session, httponly=True, samesite="Strict", secure=behind_tls
        )


def is_from_our_page(request: web.Request) -> bool:
    """False for a request that another site's page made. One from no browser passes."""
    # A browser sends the first header only over TLS or loopback. A proxy may rewrite `Host`.
    if site := request.headers.get("Sec-Fetch-Site"):
        return site == "same-origin"
    origin = request.headers.get("Origin")
    return origin is None or origin.partition("://")[2] == request.headers.get("Host")


def _same(offered: str, expected: str) -> bool:
    return hmac.compare_digest(offered.encode(errors="replace"), expected.encode())
