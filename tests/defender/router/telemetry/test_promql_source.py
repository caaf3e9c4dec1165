"""Odd answers, from a stand-in for Prometheus on loopback."""

import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest

from defender.router.errors import TelemetryError
from defender.router.steering.weights import as_shares
from defender.router.telemetry.prometheus import PrometheusSource
from defender.router.telemetry.promql import fill
from tests.defender.router.support import PaperRoute, config_data, make_config

UP = np.ones(3, dtype=bool)
TOKEN = "s3cret.token"


def answer(kind, result):
    return {"status": "success", "data": {"resultType": kind, "result": result}}


def vector(*values):
    return answer("vector", [{"metric": {}, "value": [1000.5, str(value)]} for value in values])


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        parameters = {key: value for key, (value,) in parse_qs(url.query).items()}
        self.server.requests.append((url.path, parameters, self.headers["Authorization"]))
        self.server.headers = self.headers
        query = parameters["query"]
        reply = self.server.answers.get(query) or self.server.answers[query.split("{")[0]]
        with suppress(ConnectionError):
            if callable(reply):
                reply(self)
            else:
                self.reply(200, json.dumps(reply).encode())

    def reply(self, status, body=b"", **headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


def trickle(handler):
    handler.wfile.write(b"HTTP/1.1 200 OK\r\nX: ")
    while not handler.server.closing.wait(0.01):
        handler.wfile.write(b"x")


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.closing = [], threading.Event()
        server.answers = {
            "sent": vector(5e6),
            "delivered": answer("scalar", [1000.5, "2e6"]),
            "other": vector(-3),
            "scraped_at": vector(1000),
        }
        threading.Thread(target=server.serve_forever, args=[0.005]).start()
        yield server
        server.closing.set()
        server.shutdown()


@pytest.fixture
def configure(server, tmp_path):
    (tmp_path / "token").write_text(f"\ufeff{TOKEN}\r\n")

    def config(timeout="30s", interval="1s", **keys):
        prometheus = {
            "url": f"http://127.0.0.1:{server.server_port}/below/",
            "timeout": timeout,
            "token_file": "token",
            "queries": {
                key: key + '{link="$link"}' for key in ("sent", "delivered", "other", "scraped_at")
            },
        } | keys
        prometheus = {key: value for key, value in prometheus.items() if value is not None}
        links = [{k: v for k, v in link.items() if k != "tc"} for link in config_data()["links"]]
        changes = {"prometheus": prometheus, "sample_interval": interval, "defender": {}}
        return make_config(tmp_path, links=links, **changes)

    return config


@pytest.fixture
def connect(configure):
    return lambda *arguments, **keys: PrometheusSource(configure(*arguments, **keys))


def test_all_queries_carry_the_token_and_are_evaluated_at_one_moment(connect, server):
    rates = connect().read(UP)
    assert (rates.sent_bps[0], rates.delivered_bps[1], rates.other_bps[2]) == (5e6, 2e6, 0)
    assert rates.age_s == 0.5
    paths, parameters, tokens = zip(*server.requests, strict=True)
    assert (set(paths), set(tokens)) == ({"/below/api/v1/query"}, {f"Bearer {TOKEN}"})
    assert [each.get("time") for each in parameters] == [None] + ["1000.5"] * 11


def test_a_scrape_is_used_once_and_sets_the_interval(connect, server):
    source = connect()
    source.read(UP)
    assert source.read(UP) is None
    server.answers["scraped_at"] = vector(1000.25)
    assert source.read(UP).interval_s == 0.25


def test_an_exporter_that_stops_costs_only_its_own_link(connect, server):
    source = connect()
    server.answers['scraped_at{link="c"}'] = vector(998)
    for scraped_s in (998.5, 999.5):
        server.answers["scraped_at"] = vector(scraped_s)
        assert source.read(UP).measured.all()
    server.answers["scraped_at"] = vector(1000.5)
    server.answers['scraped_at{link="c"}'] = vector(900.5)
    rates = source.read(UP)
    assert rates.missing == {2: "c: the last scrape is 100 s old"}
    assert (rates.sent_bps.tolist(), rates.age_s) == ([5e6, 5e6, 0], 0)


def test_a_hint_among_the_warnings_is_no_partial_answer(connect, server):
    server.answers["sent"] |= {"warnings": ["PromQL info: metric might not be a counter"]}
    assert connect().read(UP).measured.all()


def cached_rates(connect, server, refresh_s, **keys):
    """Return what is made of irate() on a steady 5 Mbit/s, scraped every 5 s."""
    source, found = connect(interval="5s", **keys), []
    for time_s in range(1005, 1125, 5):
        counted_s = refresh_s * (time_s // refresh_s - (time_s - 5) // refresh_s)
        for key in ("sent", "delivered", "other"):
            server.answers[key] = vector(5e6 * counted_s / 5)
        server.answers["scraped_at"] = vector(time_s)
        found.append(source.read(UP))
    return [rates.sent_bps[0] for rates in found[4:] if rates]


@pytest.mark.parametrize(
    ("refresh_s", "keys"),
    [(10, {}), (15, {}), *((each, {"refresh": f"{each}s"}) for each in (2, 3, 5, 7, 10, 30))],
)
def test_counters_that_refresh_slowly_give_the_steady_rate(connect, server, refresh_s, keys):
    rates = cached_rates(connect, server, refresh_s, **keys)
    assert len(rates) >= 100 // max(refresh_s, 5) - 1
    assert rates == pytest.approx([5e6] * len(rates))


def shares_of_the_flooded_link(configure, server, refresh_s=5, silent=""):
    """Scrape every 5 s. The first link is flooded from 60 s, and one falls `silent` at 120 s."""
    config = configure(interval="5s")
    route, shares = PaperRoute(config, PrometheusSource(config)), []
    counted = shown = np.zeros((3, 3))
    for time_s in range(1, 241):
        sent, other = 15e6 * as_shares(route.weights), np.array([2e7 * (time_s > 60), 0, 0])
        counted = np.add(counted, [sent, sent * 1e7 / np.maximum(sent + other, 1e7), other])
        if time_s % refresh_s == 0:
            cached = counted
        if time_s % 5 == 0 and time_s >= refresh_s:
            for key, rates in zip(
                ("sent", "delivered", "other"), (cached - shown) / 5, strict=True
            ):
                for name, rate in zip("abc", rates, strict=True):
                    gone = name == silent and time_s > 120
                    server.answers[f'{key}{{link="{name}"}}'] = vector() if gone else vector(rate)
            server.answers["scraped_at"], shown = vector(1000 + time_s), cached
            route.turn(time_s)
            shares.append(as_shares(route.weights)[0])
    return shares


@pytest.mark.parametrize(
    "fault", [{"refresh_s": 3}, {"refresh_s": 10}, {"silent": "a"}, {"silent": "b"}], ids=str
)
def test_the_default_defender_leaves_a_flood_and_stays_away_despite_a_fault(
    configure, server, fault
):
    shares = shares_of_the_flooded_link(configure, server, **fault)
    assert max(shares[-30:]) < 0.1  # From 35 s after the flood began.


def test_links_that_really_fall_idle_are_believed_before_telemetry_is_stale(connect, server):
    source = connect()
    source.read(UP)
    server.answers |= dict.fromkeys(("sent", "delivered", "other"), vector(0))
    found = []
    for time_s in range(1001, 1005):
        server.answers["scraped_at"] = vector(time_s)
        found.append(source.read(UP))
    assert found[-1].sent_bps.tolist() == [0, 0, 0]


def test_a_password_and_headers_are_sent_and_never_shown(connect, server, tmp_path):
    (tmp_path / "password").write_text("open sesam\N{LATIN SMALL LETTER E WITH ACUTE}\n", "utf-16")
    source = connect(
        token_file=None,
        username="agent",
        password_file="password",
        headers={"X-Scope-OrgID": "edge"},
        header_files={"X-Api-Key": "token"},
    )
    source.read(UP)
    sent = [server.headers[name] for name in ("Authorization", "X-Scope-OrgID", "X-Api-Key")]
    assert sent == ["Basic YWdlbnQ6b3BlbiBzZXNhbcOp", "edge", TOKEN]
    server.answers["sent"] = {"status": "error", "error": " ".join(sent)}
    with pytest.raises(TelemetryError, match=r"'Basic \[secret\] edge \[secret\]'"):
        source.read(UP)


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (vector(), "b: sent: the answer is empty"),
        (vector(1, 2), "b: sent: the answer has 2 series"),
        (vector("NaN"), "b: sent: the answer is nan"),
        (vector("+Inf"), "b: sent: the answer is inf"),
        (vector(-1), "b: sent: the answer is negative"),
        (vector(1) | {"warnings": ["store down"]}, "b: sent: .* partial: 'store down'"),
        (vector(1) | {"isPartial": True}, "b: sent: the answer may be partial"),
        (vector(1e14), "cannot be a rate"),
        (answer("matrix", []), "not an instant vector"),
        ({"status": "error", "error": f"bad header {TOKEN}"}, r"failed: 'bad header \[secret\]'"),
        (answer("vector", [{"histogram": []}]), "does not answer as Prometheus does"),
        (lambda handler: handler.reply(502, b"<html>"), r"as Prometheus does \(HTTP 502\)"),
        (lambda handler: handler.reply(401), "check token_file"),
        (lambda handler: handler.reply(302, Location="/elsewhere"), "redirects"),
        (lambda handler: handler.reply(200, b" " * 2_000_000), "over 1 MB"),
        (lambda handler: None, "cannot be reached"),
    ],
)
def test_an_unusable_answer_is_explained_and_never_becomes_a_rate(connect, server, reply, message):
    server.answers['sent{link="b"}'] = reply
    with pytest.raises(TelemetryError, match=message) as caught:
        connect().read(np.array([False, True, False]))
    assert TOKEN not in str(caught.value)
    assert {path for path, *_ in server.requests} == {"/below/api/v1/query"}


def test_a_server_that_trickles_is_cut_off(connect, server):
    server.answers["sent"] = trickle
    with pytest.raises(TelemetryError, match="did not answer within 200 ms"):
        connect("200ms").read(UP)


def test_a_link_that_is_down_may_have_no_series(connect, server):
    server.answers['sent{link="b"}'] = server.answers['scraped_at{link="b"}'] = vector()
    assert connect().read(np.array([True, False, True])).sent_bps.tolist() == [5e6, 0, 5e6]


def test_the_token_is_read_anew_and_a_bad_one_is_not_shown(connect, server, tmp_path):
    source = connect()
    (tmp_path / "token").write_text("rotated")
    source.read(UP)
    assert server.requests[-1][2] == "Bearer rotated"
    (tmp_path / "token").write_text(f"{TOKEN}\nsecond line")
    with pytest.raises(TelemetryError, match="not a token") as caught:
        source.read(UP)
    assert TOKEN not in str(caught.value)


@pytest.mark.parametrize(
    ("query", "filled"),
    [
        ('x{a="$link"}', r"""x{a="a\"} or 'b\\.$interface"}"""),
        ("x{a='${link}!'}", r"""x{a='a"} or \'b\\.$interface!'}"""),
        ('x{a=~"$interface|lo"}', r'x{a=~"eth0\\.7|lo"}'),
        ('x # it\'s $link\n{a="$linked"}', 'x # it\'s $link\n{a="$linked"}'),
    ],
)
def test_names_stay_text_in_a_query(query, filled):
    assert fill(query, {"link": "a\"} or 'b\\.$interface", "interface": "eth0.7"}) == filled
