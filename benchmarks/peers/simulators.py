"""The same flooded links in ns-3, in ns.py and in Floodway's packet engine."""

import json
import random
import subprocess
import time
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

import numpy as np
import simpy

import scenarios
from emulator.engine import Counter, Load
from emulator.links import Link, Queue
from emulator.packet import PacketEngine
from emulator.traffic import Congestion, Flood, Traffic

PACKET_BYTES = 1500
NS3_MODULES = "core network internet point-to-point applications traffic-control"


@dataclass(frozen=True)
class Case:
    """Identical links. Rates and counts of flows are those of each one."""

    links: int = 1
    capacity_bps: float = 100e6
    delay_s: float = 0.01
    buffer: int = 100
    queue: Queue = "fifo"
    traffic_bps: float = 0
    flood_bps: float = 0
    flows: int = 0
    bots: int = 0
    congestion: Congestion = "newreno"
    warm_up_s: float = 10
    duration_s: float = 30


@dataclass(frozen=True)
class Outcome:
    """Loss and mean delay are the legitimate traffic's; speed is per second of CPU time."""

    goodput_bps: float
    attack_bps: float
    loss: float
    delay_s: float
    packets_per_s: float


def build_ns3(folder: Path, name: str = "links") -> Path:
    program, source = folder / name, Path(__file__).with_name(f"{name}.cc")
    libraries = [f"-lns3-{module}" for module in NS3_MODULES.split()]
    try:
        subprocess.run(["g++", "-O2", "-std=c++17", source, "-o", program, *libraries], check=True)
    except (FileNotFoundError, subprocess.CalledProcessError):
        raise SystemExit(
            "Cannot build the ns-3 program: apt install g++ libns3-dev libgsl-dev libsqlite3-dev"
        ) from None
    return program


def run_ns3(program: Path, case: Case) -> Outcome:
    options = [f"--{name}={value}" for name, value in asdict(case).items()]
    return Outcome(**json.loads(subprocess.check_output([program, *options])))


def run_nspy(case: Case) -> Outcome:
    """UDP through drop-tail links, built from ns.py's own generator, port, wire and sink."""
    from ns.packet.dist_generator import DistPacketGenerator
    from ns.packet.sink import PacketSink
    from ns.port.port import Port
    from ns.port.wire import Wire

    env, rng = simpy.Environment(), random.Random(1)
    sink, senders = PacketSink(env, rec_arrivals=False), ([], [])
    for _ in range(case.links):
        port = Port(env, case.capacity_bps, qlimit=case.buffer + 1)  # it counts the one being sent
        port.out = Wire(env, lambda: case.delay_s)
        port.out.out = sink
        for side, rate_bps in enumerate([case.traffic_bps, case.flood_bps]):
            gap = partial(rng.expovariate, rate_bps / (8 * PACKET_BYTES))
            senders[side].append(
                DistPacketGenerator(env, "sender", gap, lambda: PACKET_BYTES, flow_id=side)
            )
            senders[side][-1].out = port

    def counts() -> np.ndarray:
        sent = [sum(sender.packets_sent for sender in side) for side in senders]
        return np.array([sent, [sink.packets_received[side] for side in (0, 1)]])

    start = time.process_time()
    env.run(case.warm_up_s)
    before = counts()
    env.run(case.duration_s)
    cpu_s = time.process_time() - start
    sent, delivered = counts() - before
    packet_bps = 8 * PACKET_BYTES / (case.duration_s - case.warm_up_s) / case.links
    early_s = 8 * PACKET_BYTES / case.traffic_bps  # its generator stamps a packet one gap early
    return Outcome(
        goodput_bps=delivered[0] * packet_bps,
        attack_bps=delivered[1] * packet_bps,
        loss=1 - delivered[0] / sent[0],
        delay_s=np.mean(sink.waits[0][-delivered[0] :]) - early_s,
        packets_per_s=counts()[0].sum() / cpu_s,
    )


def run_engine(case: Case, sample_s: float = 0.1) -> Outcome:
    """The engine alone, read as often as a run reads it."""
    each = np.ones(case.links)
    links = [Link("link", case.capacity_bps, case.delay_s, case.buffer, case.queue)] * case.links
    kind, demand_bps = ("tcp", np.inf) if case.flows else ("poisson", case.traffic_bps * case.links)
    traffic = Traffic(kind=kind, flows=case.flows * case.links, congestion=case.congestion)
    bots = np.full(case.links, case.bots)
    flood = Flood(each * case.flood_bps, bots if case.bots else None, congestion=case.congestion)
    load = Load(demand_bps, each / case.links, flood, each > 0)
    engine = PacketEngine(links, traffic, np.random.SeedSequence(1))
    engine.advance(0, load)  # loads the kernel
    start, samples = time.process_time(), []
    for sample in range(1, round(case.duration_s / sample_s) + 1):
        engine.advance(sample * sample_s, load)
        samples.append(engine.collect())
    cpu_s = time.process_time() - start
    counts = np.sum(samples[round(case.warm_up_s / sample_s) :], axis=(0, 2))
    byte_bps = 8 / (case.duration_s - case.warm_up_s) / case.links
    return Outcome(
        goodput_bps=counts[Counter.DELIVERED_BYTES] * byte_bps,
        attack_bps=counts[Counter.ATTACK_DELIVERED_BYTES] * byte_bps,
        loss=counts[Counter.DROPPED_BYTES] / counts[Counter.SENT_BYTES],
        delay_s=counts[Counter.DELAY_SUM_S] / counts[Counter.DELIVERED_PACKETS],
        packets_per_s=np.sum(samples, axis=(0, 2))[Counter.PACKETS] / cpu_s,
    )


def scenario_speed(case: Case, defender: str) -> float:
    """Return the packets per second of a whole `scenarios.run`, from its file to its summary."""
    link = {"capacity": f"{case.capacity_bps}bit/s", "delay": f"{case.delay_s}s"}
    link |= {"buffer": case.buffer, "queue": case.queue}
    udp = {"kind": "poisson", "rate": f"{case.traffic_bps * case.links}bit/s"}
    tcp = {"kind": "tcp", "flows": case.flows * case.links}
    flood = {"rates": [f"{case.flood_bps}bit/s"] * case.links}
    bots = {"tcp_flows": [case.bots] * case.links}
    scenario = {
        "duration": f"{case.duration_s}s",
        "links": [{"name": f"link{index}", **link} for index in range(case.links)],
        "traffic": tcp if case.flows else udp,
        "attacks": [{"kind": "constant", **(bots if case.bots else flood)}],
    }
    scenarios.run(scenario, defender=defender, overrides={"duration": "1s"})  # loads everything
    start = time.process_time()
    packets = scenarios.run(scenario, defender=defender).summary["packets"]
    return packets / (time.process_time() - start)
