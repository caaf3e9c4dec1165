"""Instant queries over Prometheus's HTTP API.

http.client follows no redirect and uses no proxy, so secrets go to the configured server only.
"""

import base64
import http.client
import json
import math
import socket
import ssl
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlencode, urlsplit

from defender.config.errors import InputError
from defender.config.units import show_duration
from defender.router.errors import TelemetryError
from defender.router.secret_files import read_secret
from defender.router.telemetry.settings import HEADER_VALUE, PrometheusSettings

_MAX_ANSWER_BYTES = 1_000_000
_MAX_QUOTED = 200
_UP_TO_DATE = {"nocache": "1"}
"""Without this, VictoriaMetrics answers as of 30 s ago. Other servers ignore it."""


class NoValue(TelemetryError):
    """The server answered a query, but not with one usable number."""


def _header_value(path: Path) -> str:
    secret = read_secret(path)
    if not HEADER_VALUE.fullmatch(secret):
        raise InputError(
            f"{path}: not a token, as it is not ASCII; put the token alone in the file"
        )
    return secret


def _secret_headers(settings: PrometheusSettings) -> tuple[dict[str, str], list[str]]:
    """Return the headers that come from files, and every secret in them."""
    headers = {name: _header_value(path) for name, path in settings.header_files.items()}
    secrets = list(headers.values())
    if settings.token_file:
        secrets.append(token := _header_value(settings.token_file))
        headers["Authorization"] = f"Bearer {token}"
    if settings.password_file:
        password = read_secret(settings.password_file)
        login = base64.b64encode(f"{settings.username}:{password}".encode()).decode()
        secrets += [login, password]
        headers["Authorization"] = f"Basic {login}"
    return headers, secrets


def _connection(settings: PrometheusSettings) -> http.client.HTTPConnection:
    url = urlsplit(settings.url)
    if url.scheme == "http":
        return http.client.HTTPConnection(url.netloc, timeout=settings.timeout_s)
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise TelemetryError(f"{settings.ca_file}: {error.strerror}; name a PEM file") from None
    try:
        if settings.cert_file:  # Without a password, OpenSSL would ask the terminal for one.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError as error:
        raise TelemetryError(
            f"{settings.cert_file}: {error.strerror}; "
            "name a PEM certificate as cert_file, and its unencrypted key as key_file"
        ) from None
    return http.client.HTTPSConnection(url.netloc, timeout=settings.timeout_s, context=context)


def _doubts(answer: dict[str, Any]) -> list[str]:
    """Thanos and Mimir warn of a partial answer, and VictoriaMetrics flags it.

    Some versions of Prometheus put mere hints, such as on a metric's name, among the warnings.
    """
    warnings = [str(text) for text in answer.get("warnings") or ()]
    flagged = ["a storage node did not answer"] if answer.get("isPartial") else []
    return flagged + [text for text in warnings if not text.startswith("PromQL info")]


def _only_sample(data: dict[str, Any]) -> tuple[float, float]:
    kind, result = data["resultType"], data["result"]
    if kind not in ("scalar", "vector"):
        raise NoValue("the answer is not an instant vector; wrap a range in rate() or irate()")
    if kind == "vector":
        if not result:
            raise NoValue("the answer is empty; check the labels, and that the target is up")
        if len(result) > 1:
            raise NoValue(f"the answer has {len(result)} series; add labels, or sum() them")
        result = result[0]["value"]
    time_s, value = map(float, result)
    if not math.isfinite(value + time_s):
        raise NoValue(f"the answer is {value}; guard divisions with clamp_min()")
    return time_s, value


class Snapshot:
    """Queries that share one connection, one time limit and one moment of evaluation.

    Secrets are read anew for each snapshot, so they can be rotated under a running agent.
    """

    def __init__(self, settings: PrometheusSettings) -> None:
        self.time_s: float | None = None
        """The moment of evaluation on the server's clock, known after the first answer."""
        self._settings = settings
        try:
            headers, self._secrets = _secret_headers(settings)
        except InputError as error:
            raise TelemetryError(str(error)) from None
        self._headers = settings.headers | headers
        self._connection = _connection(settings)
        self._socket: socket.socket | None = None
        self._deadline_s = time.monotonic() + settings.timeout_s
        # A socket's own time-out starts again with every byte that trickles in.
        self._watchdog = threading.Timer(settings.timeout_s, self._hang_up)

    def __enter__(self) -> Self:
        self._watchdog.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._watchdog.cancel()
        self._connection.close()

    def value(self, query: str) -> float:
        status, body = self._get(query)
        if 300 <= status < 400:
            raise self._failure("redirects the query; configure the address that it points to")
        if status in (401, 403):
            cure = "check token_file, username and password_file, or headers"
            raise self._failure(f"refuses access (HTTP {status}); {cure}")
        try:
            answer = json.loads(body)
            if answer["status"] != "success":
                raise NoValue(f"the query failed: {self._quoted(answer['error'])}")
            if doubts := _doubts(answer):
                raise NoValue(f"the answer may be partial: {self._quoted(doubts[0])}")
            time_s, value = _only_sample(answer["data"])
        except (ValueError, LookupError, TypeError, RecursionError):
            raise self._failure(f"does not answer as Prometheus does (HTTP {status})") from None
        if self.time_s is None:
            self.time_s = time_s
        return value

    def _get(self, query: str) -> tuple[int, bytes]:
        moment = {} if self.time_s is None else {"time": repr(self.time_s)}
        path = urlsplit(self._settings.url).path
        try:
            target = f"{path}/api/v1/query?{urlencode({'query': query, **moment, **_UP_TO_DATE})}"
            self._connection.request("GET", target, headers=self._headers)
            self._socket = self._connection.sock
            self._require_time()
            with self._connection.getresponse() as response:
                body = response.read(_MAX_ANSWER_BYTES + 1)
        except (OSError, UnicodeError, http.client.HTTPException) as error:
            self._require_time()
            cause = getattr(error, "strerror", None) or type(error).__name__
            raise self._failure(f"cannot be reached ({cause})") from None
        self._require_time()
        if len(body) > _MAX_ANSWER_BYTES:
            raise self._failure("sends over 1 MB for one number; make each query give one series")
        return response.status, body

    def _require_time(self) -> None:
        if time.monotonic() >= self._deadline_s:
            limit = show_duration(self._settings.timeout_s)
            raise self._failure(f"did not answer within {limit}") from None

    def _hang_up(self) -> None:
        if self._socket is not None:
            with suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)

    def _quoted(self, text: object) -> str:
        safe = str(text)
        for secret in self._secrets:
            safe = safe.replace(secret, "[secret]")
        return repr(safe[:_MAX_QUOTED])

    def _failure(self, problem: str) -> TelemetryError:
        return TelemetryError(f"{self._settings.url} {problem}")
