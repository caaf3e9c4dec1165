"""The tables of the configuration file that say where the counters are."""

import re
from collections.abc import Mapping
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from defender.config.tables import Duration, FieldError, PositiveDuration, PositiveNumber, Table
from defender.router.fields import InterfaceName, LocalPath
from defender.router.telemetry import promql

_HANDLE = re.compile(r"root|[0-9a-f]{1,4}:[0-9a-f]{0,4}")
_HEADER_NAME = re.compile(r"[A-Za-z0-9!#$%&'*+.^_`|~-]+")
HEADER_VALUE = re.compile(r"[ -~]+")


def _handle(text: str) -> str:
    text = text.strip().lower()
    if not _HANDLE.fullmatch(text):
        raise ValueError(f'{text!r} is not a tc handle; write "root", "1:" or "1:10"')
    return text


def _url(text: str) -> str:
    """The messages leave the URL out, since a mistaken one may hold a password."""
    text = text.strip()
    try:
        url = urlsplit(text)
        usable = url.scheme in ("http", "https") and url.hostname and url.port != 0
    except ValueError:
        usable = False
    if not usable or url.query or url.fragment or not re.fullmatch(r"[!-~]+", text):
        raise ValueError('is not the address of a server; write it like "http://127.0.0.1:9090"')
    if "@" in url.netloc:
        raise ValueError("holds a user name or password; give username and password_file instead")
    return text.rstrip("/")


Handle = Annotated[str, AfterValidator(_handle)]
Query = Annotated[str, AfterValidator(promql.checked)]


class TcSettings(Table):
    """`own` counts the legitimate traffic, and `total` everything on the link.

    `total` is on `port` if the link's interface is stacked on one, as a VLAN is. `own` is on
    `mirror` if that interface gets a copy of the legitimate traffic on its way to the queue.
    """

    own: Handle
    total: Handle = "root"
    port: InterfaceName | None = None
    mirror: InterfaceName | None = None


class Queries(Table):
    sent: Query | None = None
    delivered: Query | None = None
    other: Query | None = None
    scraped_at: Query | None = None

    def filled(self, names: Mapping[str, str]) -> dict[str, str]:
        return {key: promql.fill(query, names) for key, query in self if query is not None}


class PrometheusSettings(Table):
    url: Annotated[str, AfterValidator(_url)]
    timeout_s: PositiveDuration = Field(default=2.0, alias="timeout")
    token_file: LocalPath | None = None
    username: str | None = None
    password_file: LocalPath | None = None
    headers: dict[str, str] = Field(default_factory=dict)
    header_files: dict[str, LocalPath] = Field(default_factory=dict)
    ca_file: LocalPath | None = None
    cert_file: LocalPath | None = None
    key_file: LocalPath | None = None
    refresh_s: Duration = Field(default=0.0, alias="refresh")
    packet_bytes: PositiveNumber = Field(default=1500.0, alias="packet_size")
    queries: Queries | None = None

    @property
    def sends_secrets(self) -> bool:
        return bool(self.token_file or self.password_file or self.header_files)

    @model_validator(mode="after")
    def _check_certificates(self) -> Self:
        for key in ("ca_file", "cert_file"):
            if getattr(self, key) and urlsplit(self.url).scheme != "https":
                raise FieldError((key,), "needs an https url; change the url or remove this")
        if self.key_file and not self.cert_file:
            raise FieldError(("cert_file",), "is missing; give the certificate of key_file")
        return self

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if (self.username is None) != (self.password_file is None):
            key = "username" if self.username is None else "password_file"
            raise FieldError((key,), "is missing; give username and password_file together")
        if self.username is not None and (":" in self.username or not self.username.isprintable()):
            raise FieldError(("username",), "holds a colon or a control character; remove it")
        if self.token_file and self.password_file:
            raise FieldError(("token_file",), "cannot be sent beside a password; remove one")
        return self

    @model_validator(mode="after")
    def _check_headers(self) -> Self:
        taken = {"authorization"} if self.token_file or self.password_file else set()
        for key, names in (("headers", self.headers), ("header_files", self.header_files)):
            for name in names:
                if not _HEADER_NAME.fullmatch(name):
                    raise FieldError((key,), 'has a bad name; write one like "X-Scope-OrgID"')
                if name.lower() in taken:
                    raise FieldError((key, name), "is set twice; remove one")
                taken.add(name.lower())
        for name, value in self.headers.items():
            if name.lower() == "authorization":
                raise FieldError(("headers", name), "is confidential; put it in header_files")
            if not HEADER_VALUE.fullmatch(value):
                raise FieldError(("headers", name), "is not one line of ASCII; write it as one")
        return self
