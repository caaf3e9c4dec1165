"""Compare short flows' completion times in ns-3 and in Floodway, and print a Markdown table.

    python benchmarks/peers/flows.py [--only TEXT] [--keep FILE]

It needs what compare.py needs, and about ten minutes. Both simulators count the flows that start
in a run and finish in it. `--keep` writes the cases and ns-3's medians, as
tests/emulator/packet/ns3_flows.json holds them.
"""

import argparse
import json
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from compare import heading, row
from networks import BUFFER, CHAIN, FLOOD_START_S, Case, run_ns3
from simulators import PACKET_BYTES, build_ns3

import scenarios
from emulator.flows import FlowSizes

MIX = {"flow_size": ["1kB", "10kB", "100kB"], "flow_mix": [6, 3, 1]}
BACKBONE = {"flow_size": "backbone"}
LINK = {(0, 1): (20, 10)}
SEEDS = 5  # of Floodway, whose medians are averaged


@dataclass(frozen=True)
class Flows(Case):
    """Flows of `mbps` in all, from the first node to the last."""

    mbps: float = 0
    sizes: dict = field(default_factory=MIX.copy)
    duration_s: float = 60

    def flow_sizes(self) -> FlowSizes:
        return scenarios.load(self.scenario()).shape.flow_sizes

    def for_ns3(self) -> str:
        sizes = self.flow_sizes()
        flows_per_s = self.mbps * 1e6 / (8 * sizes.mean_wire_bytes(PACKET_BYTES))
        shares = np.cumsum(sizes.shares) / np.cumsum(sizes.shares)[-1]
        table = " ".join(f"{a} {b}" for a, b in zip(sizes.payload_bytes, shares, strict=True))
        return f"{super().for_ns3()}\nshort 0 {len(self.links)} {flows_per_s} {len(shares)} {table}"

    def scenario(self) -> dict:
        """One link is run as a parallel link, where acknowledgements meet no queue."""
        keys, rate = super().scenario(), {"rate": f"{self.mbps}Mbit/s"}
        keys["traffic"] = {"kind": "tcp", **self.sizes}
        if len(self.links) > 1:
            keys["traffic"]["pairs"] = [{"source": "n0", "target": f"n{len(self.links)}", **rate}]
        else:
            (link,) = keys.pop("network")["links"]
            del link["ends"]
            keys["links"] = [link | {"name": "n0>n1", "buffer": BUFFER}]
            keys["traffic"] |= rate
        for attack in keys["attacks"]:
            attack["start"] = f"{FLOOD_START_S}s"
        return keys


# Where queues are long or a few large flows decide them, a median needs a longer run.
ONE, THREE = Flows(LINK, mbps=10), Flows(CHAIN, mbps=12)
CASES = {
    "one link, 50% load": ONE,
    "one link, 80% load": replace(ONE, mbps=16, duration_s=300),
    "one link, backbone sizes, 50% load": replace(ONE, sizes=BACKBONE, duration_s=1200),
    "one link, flood, 120% load": replace(ONE, mbps=4, floods={(0, 1): 20}),
    "one link, flood, 150% load": replace(ONE, mbps=4, floods={(0, 1): 26}),
    "chain, 30% load": THREE,
    "chain, cross traffic, 80% load": replace(THREE, floods={(1, 2): 25.6}),
    "chain, flood, 120% load": replace(THREE, mbps=5, floods={(1, 2): 51.4}),
    "chain, flood, 150% load": replace(THREE, mbps=5, floods={(1, 2): 65.5}),
}


def ns3_medians(program: Path, case: Flows) -> list[float]:
    """Return the median of all flows, and that of each size that is listed."""
    sizes, times_s = np.array(run_ns3(program, case)["finished"]).T
    listed = case.flow_sizes().largest_bytes if "flow_mix" in case.sizes else ()
    return [np.median(times_s), *(np.median(times_s[sizes == size]) for size in listed)]


def own_medians(case: Flows, seed: int) -> list[float]:
    phase = scenarios.run(case.scenario() | {"seed": seed}).phases[-1]
    return [figures["p50_completion_s"] for figures in (phase, *phase["flows_by_size"])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the cases whose names hold this text")
    parser.add_argument("--keep", type=Path)
    options, lines = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        ns3 = build_ns3(Path(folder), "network")
        heading("median in ms: ns-3 / Floodway", "all flows", *MIX["flow_size"])
        for name, case in CASES.items():
            if options.only in name:
                peer = np.round(ns3_medians(ns3, case), 5)
                own = np.mean([own_medians(case, seed) for seed in range(SEEDS)], axis=0)
                gaps = zip(1e3 * peer, 1e3 * own, strict=False)
                row(name, *(f"{a:.1f} / {b:.1f} ({b / a - 1:+.0%})" for a, b in gaps))
                kept = {"ns3_medians_s": peer.tolist(), "scenario": case.scenario()}
                lines.append(f"{json.dumps(name)}: {json.dumps(kept)}")
    if options.keep:
        options.keep.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
