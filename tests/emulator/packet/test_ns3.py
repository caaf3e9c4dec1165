"""Figures measured with ns-3 3.37; `benchmarks/peers/links.cc` is a program that gives them.

One link of 100 Mbit/s, 10 ms each way, a drop-tail queue of 100 packets; seconds 10 to 30.
"""

import json
import math
from itertools import pairwise
from pathlib import Path

import pytest

from emulator.engine import Counter, RouteCounter
from emulator.routes import Routes
from tests.emulator.packet.bench import CAPACITY, MBPS, Bench, link


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("flows", "flood", "bots", "delivered", "attack_delivered"),
    [
        (0, 100, 0, 33.3, 66.7),
        (10, 0, 0, 96.9, 0),
        (10, 50, 0, 50.7, 49.3),
        (10, 80, 0, 21.8, 78.2),
        (10, 100, 0, 6.6, 93.4),
        (10, 120, 0, 1.7, 98.3),
        (10, 0, 40, 18.9, 75.7),
    ],
)
def test_both_classes_are_within_5_percent_of_capacity_of_ns3(
    flows, flood, bots, delivered, attack_delivered, seed
):
    bench = Bench(seed=seed, kind="tcp" if flows else "poisson", flows=flows)
    bench.run(10, demand=math.inf if flows else 50 * MBPS, flood=flood * MBPS, bots=bots)
    rates = bench.rates(20)[[Counter.DELIVERED_BYTES, Counter.ATTACK_DELIVERED_BYTES], 0]
    assert rates == pytest.approx([delivered * MBPS, attack_delivered * MBPS], abs=0.05 * CAPACITY)


NETWORKS = json.loads(Path(__file__).with_name("ns3_networks.json").read_text())


@pytest.mark.parametrize("name", NETWORKS)
def test_each_demand_of_a_network_is_within_5_percent_of_capacity_of_ns3(name):
    """`benchmarks/peers/networks.py --keep` writes the cases and ns-3's figures."""
    case = NETWORKS[name]
    links = [link(capacity_bps=mbps * MBPS, delay_s=ms / 1e3) for *_, mbps, ms in case["links"]]
    ends = [(a, b) for a, b, *_ in case["links"]] + [(b, a) for a, b, *_ in case["links"]]
    pairs = [[[ends.index(hop) for hop in pairwise(path)]] for path in case["paths"]]
    routes = Routes.of(pairs, [ends.index((b, a)) for a, b in ends])
    flows, floods = tuple(case.get("flows", ())), {(a, b): mbps for a, b, mbps in case["floods"]}
    bench = Bench(*links * 2, routes=routes, kind="tcp" if flows else "poisson", pair_flows=flows)
    demand = math.inf if flows else [mbps * MBPS for mbps in case["udp_mbps"]]
    bench.run(15, demand=demand, flood=[floods.get(hop, 0) * MBPS for hop in ends])
    mbps = bench.route_rates(200 if flows else 20)[RouteCounter.DELIVERED_BYTES] / MBPS
    least_mbps = min(each.capacity_bps for each in links) / MBPS
    assert mbps == pytest.approx(case["ns3_mbps"], abs=0.05 * least_mbps)
