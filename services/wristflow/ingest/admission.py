"""Who may post: whoever has a valid token, within its rate; and on loopback, this machine."""

import math
import time

from aiohttp import web

from wristflow.ingest.limits import BURST_S
from wristflow.ingest.tokens import Enrolment, Tokens, key_of
from wristflow.runtime.http import names_loopback

_FROM_AFAR = ("Origin", "Forwarded", "X-Forwarded-For", "X-Real-IP")
"""A browser's header, and those of a proxy, which makes every sender look local."""


class TurnedAway(Exception):
    """A request that is answered without a look at its data, and so leaves no dead letter."""

    def __init__(self, status: int, code: str, detail: str, retry_after_s: int = 0) -> None:
        super().__init__(detail)
        self.status, self.code, self.detail = status, code, detail
        self.headers = {"Retry-After": str(retry_after_s)} if retry_after_s else {}
        if status == 401:
            self.headers["WWW-Authenticate"] = "Bearer"


class Admission:
    def __init__(self, needs_token: bool, requests_per_s: float) -> None:
        self._needs_token = needs_token
        self._requests_per_s = requests_per_s
        self._paid_until: dict[bytes, float] = {}

    def key_offered(self, request: web.Request) -> bytes | None:
        """The hash of the request's token, or None if it may do without one."""
        # Sensor Logger may or may not put the scheme in front, and a wearer may have typed it too.
        words = request.headers.get("Authorization", "").split()
        if token := " ".join(word for word in words if word.lower() != "bearer"):
            return key_of(token.lower())  # A phone's keyboard likes to start with a capital.
        self.check_is_local(request)
        return None

    def check_is_local(self, request: web.Request) -> None:
        if self._needs_token:
            raise TurnedAway(
                401,
                "no_token",
                "send a token in the Authorization header; `wristflow enrol DEVICE` makes one",
            )
        headers = request.headers
        if any(name in headers for name in _FROM_AFAR) or not names_loopback(
            headers.get("Host", "")
        ):
            raise TurnedAway(
                403,
                "foreign_origin",
                "with no token, only programs on this machine may post, and no web page or proxy; "
                "address it as 127.0.0.1 or localhost with no Origin header, or send a token",
            )

    def enrolment_of(self, key: bytes, tokens: Tokens) -> Enrolment:
        if enrolment := tokens.find(key):
            return enrolment
        raise TurnedAway(
            401,
            "bad_token",
            "the token is unknown or revoked; check it, or get one with `wristflow enrol DEVICE`",
        )

    def charge(self, enrolment: Enrolment) -> None:
        """Each request books a slice of time, and a token may book `BURST_S` ahead."""
        now = time.monotonic()
        paid_until = max(now, self._paid_until.get(enrolment.key, now))
        if (wait_s := paid_until - now - BURST_S) > 0:
            raise TurnedAway(
                429,
                "too_many_requests",
                f"a token may make {self._requests_per_s:g} requests a second; "
                "send more samples in each",
                math.ceil(wait_s),
            )
        self._paid_until[enrolment.key] = paid_until + 1 / self._requests_per_s
