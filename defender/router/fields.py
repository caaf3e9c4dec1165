"""Kinds of value that several tables of the configuration file share."""

import re
from ipaddress import ip_address, ip_network
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, ValidationInfo

from defender.router.kernel.routes import Prefix

_MAX_INTERFACE_BYTES = 15


def _prefix(value: object) -> Prefix:
    try:
        return ip_network(str(value).strip().replace("%", " "))
    except ValueError:
        raise ValueError(
            f'{value!r} is not a prefix; write it like "203.0.113.0/24", without host bits, '
            'and a default route as "0.0.0.0/0" or "::/0"'
        ) from None


def _address(text: str) -> str:
    try:
        return str(ip_address(ip_address(text.strip()).packed))
    except ValueError:
        raise ValueError(f'{text!r} is not an IP address; write it like "192.0.2.1"') from None


def _interface(name: str) -> str:
    if not 0 < len(name.encode()) <= _MAX_INTERFACE_BYTES or re.search(r"[\s/:\x00-\x1f]", name):
        raise ValueError(f"{name!r} is not an interface name; copy it from `ip link`")
    return name


def _beside_the_config(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str) or "\0" in value or Path(value).name in ("", ".."):
        raise ValueError(f"{value!r} is not a file's path; write one in quotes")
    return (info.context or {}).get("folder", Path()) / value


Address = Annotated[str, AfterValidator(_address)]
Destination = Annotated[Prefix, BeforeValidator(_prefix)]
InterfaceName = Annotated[str, AfterValidator(_interface)]
LocalPath = Annotated[Path, BeforeValidator(_beside_the_config)]
