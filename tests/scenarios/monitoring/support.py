"""A real Prometheus on loopback, started as the generated Compose file starts it."""

import json
import shutil
import subprocess
from contextlib import contextmanager
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import yaml

from scenarios.monitoring.alerts import rules
from scenarios.monitoring.dashboard import dashboard
from tests.support import require, wait_for

MARKUP, FORMULA, QUOTED = (
    '<b>"x"</b>',
    "=1+1",
    "a\\b'{{ $labels }}\N{LATIN SMALL LETTER U WITH DIAERESIS}",
)
FIRING = 'count by (alertname, link) (ALERTS{alertstate="firing"})'
NEED_VICTIMS_OR_USERS = [
    ("Loss won back", "Loss won back"),
    ("Traffic that arrives", "victims"),
    ("Traffic that arrives", "victims, undefended"),
    ("Traffic below the top priority", "bots"),
    ("Traffic below the top priority", "users"),
    ("What the demoted users lose", "lost"),
]
NAMES = [MARKUP, FORMULA, QUOTED]
SCENARIO = {
    "duration": "40s",
    # With buffers this small the agent holds the flood on its decoys, so some link stays flooded.
    "links": [
        {"name": name, "capacity": "10Mbit/s", "queue": "flood-first", "buffer": 10}
        for name in NAMES
    ],
    "traffic": {"rate": "15Mbit/s"},
    "attacks": [{"kind": "best-response", "budget": "20Mbit/s", "weights": [1, 0.8, 0.3]}],
}


def fetch(url):
    with build_opener(ProxyHandler({})).open(url, timeout=30) as response:
        return response.read().decode()


def promtool(*arguments, text=None):
    require(shutil.which("promtool"), "needs promtool, from Debian's prometheus package")
    command = ["promtool", *map(str, arguments)]
    done = subprocess.run(command, input=text, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def selector(name, labels):
    return name + "{" + ",".join(f"{k}={json.dumps(v)}" for k, v in labels.items()) + "}"


def expect(query, second, *labels, value=1):
    samples = [{"labels": selector("", each), "value": value} for each in labels]
    return {"expr": query, "eval_time": f"{second}s", "exp_samples": samples}


def panel(title):
    """With a short window, as from a datasource that does not know the scrape interval."""
    (found,) = (panel for panel in dashboard()["panels"] if panel["title"] == title)
    query = found["targets"][0]["expr"].replace("$__rate_interval", "4s")
    return query.replace("$instance", "edge").replace("$link", ".*")


def promtool_test(folder, series, interval, expected, evaluation="1s"):
    """Have promtool run the alert rules on `series`, and check what is `expected`."""
    inputs = [{"series": name, "values": values} for name, values in series.items()]
    test = {"interval": interval, "input_series": inputs, "promql_expr_test": expected}
    suite = {"rule_files": ["alerts.yml"], "evaluation_interval": evaluation, "tests": [test]}
    (folder / "alerts.yml").write_text(yaml.safe_dump(rules()))
    (folder / "suite.yml").write_text(yaml.safe_dump(suite))
    assert "SUCCESS" in promtool("test", "rules", folder / "suite.yml")


class Prometheus:
    def __init__(self, url):
        self.url = url

    def ready(self):
        try:
            return fetch(f"{self.url}/-/ready")
        except OSError:
            return False

    def api(self, path, **parameters):
        return json.loads(fetch(f"{self.url}/api/v1/{path}?{urlencode(parameters)}"))["data"]

    def values(self, query, **parameters):
        return [
            float(s["value"][1]) for s in self.api("query", query=query, **parameters)["result"]
        ]

    def panels(self, stack, instance, start, end):
        """Return the series that each query of the dashboard gets, by (panel, legend)."""
        dashboard = json.loads((stack / "grafana/dashboards/floodway.json").read_text())
        found = {}
        for panel in dashboard["panels"]:
            for target in panel.get("targets", []):
                query = target["expr"].replace("$instance", instance).replace("$link", ".*")
                query = query.replace("$__rate_interval", "4s")
                series = self.api("query_range", query=query, start=start, end=end, step=0.5)
                found[panel["title"], target["legendFormat"]] = series["result"]
        return found


@contextmanager
def prometheus(stack, data):
    """Yield a client for the address that Grafana's datasource names."""
    require(shutil.which("prometheus"), "needs Debian's prometheus package")
    service = yaml.safe_load((stack / "compose.yaml").read_text())["services"]["prometheus"]
    flags = service["command"]
    for volume in service["volumes"]:
        source, mount, *_ = volume.split(":")
        home = stack / source if source.startswith(".") else data
        flags = [flag.replace(f"={mount}", f"={home}") for flag in flags]
    sources = yaml.safe_load((stack / "grafana/provisioning/datasources/floodway.yml").read_text())
    client = Prometheus(sources["datasources"][0]["url"])
    with subprocess.Popen(["prometheus", *flags, "--log.level=error"]) as server:
        try:
            wait_for(lambda: server.poll() is not None or client.ready())
            assert server.poll() is None, "Prometheus did not start"
            yield client
        finally:
            server.kill()
