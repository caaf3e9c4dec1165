"""The files of a Prometheus and Grafana stack that watches Floodway."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from defender.config.errors import InputError
from defender.metrics.server import LOOPBACK
from scenarios.monitoring.alerts import JOB, rules
from scenarios.monitoring.dashboard import dashboard

PROMETHEUS_IMAGE = "prom/prometheus:v3.5.0"
GRAFANA_IMAGE = "grafana/grafana:11.6.9"
SCRAPE_INTERVAL = "1s"

_DASHBOARDS = "/etc/grafana/dashboards"
_TARGET = re.compile(r"(?:(\w[\w.-]*|\[[0-9a-f:.]+\]):)?([0-9]{1,5})", re.ASCII | re.IGNORECASE)


def parse_target(text: str) -> str:
    """Return HOST:PORT, given that, a port alone, or the address that a run prints."""
    bare = text.strip().removeprefix("http://").removesuffix("/").removesuffix("/metrics")
    match = _TARGET.fullmatch(bare)
    if match is None or not 1 <= int(match[2]) <= 65535:
        raise InputError(f"--target {text}: not an exporter; write it like 9464 or 127.0.0.1:9464")
    return f"{match[1] or LOOPBACK}:{int(match[2])}"


def _yaml(about: str, data: Any) -> str:
    comment = "".join(f"# {line}\n" for line in about.splitlines())
    return comment + yaml.safe_dump(data, sort_keys=False, width=96)


def _compose(prometheus_port: int, grafana_port: int) -> dict[str, Any]:
    prometheus = {
        "image": PROMETHEUS_IMAGE,
        "network_mode": "host",
        "command": [
            "--config.file=/etc/prometheus/prometheus.yml",
            "--storage.tsdb.path=/prometheus",
            f"--web.listen-address={LOOPBACK}:{prometheus_port}",
        ],
        "volumes": ["./prometheus:/etc/prometheus:ro,z", "prometheus-data:/prometheus"],
    }
    grafana = {
        "image": GRAFANA_IMAGE,
        "network_mode": "host",
        "depends_on": ["prometheus"],
        "environment": {
            "GF_SERVER_HTTP_ADDR": LOOPBACK,
            "GF_SERVER_HTTP_PORT": str(grafana_port),
            "GF_AUTH_ANONYMOUS_ENABLED": "true",
            "GF_AUTH_ANONYMOUS_ORG_ROLE": "Viewer",
            "GF_ANALYTICS_REPORTING_ENABLED": "false",
            "GF_ANALYTICS_CHECK_FOR_UPDATES": "false",
            "GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH": f"{_DASHBOARDS}/floodway.json",
        },
        "volumes": [
            "./grafana/provisioning:/etc/grafana/provisioning:ro,z",
            f"./grafana/dashboards:{_DASHBOARDS}:ro,z",
            "grafana-data:/var/lib/grafana",
        ],
    }
    return {
        "services": {"prometheus": prometheus, "grafana": grafana},
        "volumes": {"prometheus-data": {}, "grafana-data": {}},
    }


def stack_files(targets: Sequence[str], prometheus_port: int, grafana_port: int) -> dict[str, str]:
    """Return each file's text by its path."""
    scraping = {
        "global": {"scrape_interval": SCRAPE_INTERVAL, "evaluation_interval": SCRAPE_INTERVAL},
        "rule_files": ["alerts.yml"],
        "scrape_configs": [{"job_name": JOB, "static_configs": [{"targets": [*targets]}]}],
    }
    datasource = {
        "name": "Floodway Prometheus",
        "type": "prometheus",
        "access": "proxy",
        "url": f"http://{LOOPBACK}:{prometheus_port}",
        "isDefault": True,
        "jsonData": {"timeInterval": SCRAPE_INTERVAL},
    }
    provider = {"name": "Floodway", "type": "file", "options": {"path": _DASHBOARDS}}
    return {
        "compose.yaml": _yaml(
            "Start with: docker compose up -d\n"
            "Both use the host's network, since a bridged container cannot reach an exporter on\n"
            f"{LOOPBACK}, and both listen on {LOOPBACK} only.",
            _compose(prometheus_port, grafana_port),
        ),
        "prometheus/prometheus.yml": _yaml("List every run or agent under targets.", scraping),
        "prometheus/alerts.yml": _yaml("Rates are per second that the agent measured.", rules()),
        "grafana/provisioning/datasources/floodway.yml": _yaml(
            "timeInterval must be Prometheus's scrape_interval, or panels show single samples.",
            {"apiVersion": 1, "datasources": [datasource]},
        ),
        "grafana/provisioning/dashboards/floodway.yml": _yaml(
            "Grafana loads every dashboard in this path.",
            {"apiVersion": 1, "providers": [provider]},
        ),
        "grafana/dashboards/floodway.json": json.dumps(dashboard(), indent=2) + "\n",
    }


def _check_ports(targets: Sequence[str], prometheus_port: int, grafana_port: int) -> None:
    local = [
        int(port)
        for host, _, port in (target.rpartition(":") for target in targets)
        if host in (LOOPBACK, "localhost")
    ]
    for option, port, others in (
        ("--prometheus-port", prometheus_port, local),
        ("--grafana-port", grafana_port, [*local, prometheus_port]),
    ):
        if not 1 <= port <= 65535:
            raise InputError(f"{option} {port}: no such port; choose one from 1 to 65535")
        if port in others:
            raise InputError(f"{option} {port}: another part of the stack has it; choose another")


def _create(path: Path, data: bytes) -> None:
    """The containers run as other users, so what is made here is readable whatever the umask."""
    for folder in reversed(path.parents):
        if not folder.is_dir():
            folder.mkdir()
            folder.chmod(0o755)
    with path.open("xb") as file:
        file.write(data)
    path.chmod(0o644)


def write_stack(
    folder: Path, targets: Sequence[str], prometheus_port: int, grafana_port: int
) -> None:
    """Write the files that are missing. If any is there with other contents, write none."""
    _check_ports(targets, prometheus_port, grafana_port)
    texts = stack_files(targets, prometheus_port, grafana_port)
    files = {folder / name: text.encode() for name, text in texts.items()}
    try:
        missing = [path for path in files if not (path.exists() or path.is_symlink())]
        for path, data in files.items():
            if path not in missing and not (path.is_file() and path.read_bytes() == data):
                raise InputError(f"{path}: already exists and differs; name another folder")
        for path in missing:
            _create(path, files[path])
    except OSError as error:
        raise InputError(
            f"{error.filename}: cannot be written ({error.strerror}); name another folder"
        ) from None
