"""Compare this checkout with an earlier commit, on one core: speed, goodput and the first start.

    python benchmarks/beside_release.py [speed|start] [--commit C] [--only TEXT] [--rounds N]

The two take turns, since a shared machine's speed drifts. Times are CPU times of whole runs with
`ecmp`, and a ratio is the median over the rounds.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
PLAYER = """
import json, logging, sys, time, scenarios
logging.disable()
for line in sys.stdin:
    scenarios.run(json.loads(line), overrides={"duration": "0.3s"})  # loads everything
    start = time.process_time()
    summary = scenarios.run(json.loads(line)).summary
    print(time.process_time() - start, summary["goodput_bps"], flush=True)
"""


def parallel(count: int, mbps: int, seconds: int, flood: float = 0, **keys: object) -> dict:
    """`flood` is a share of each link's capacity. The other keys are the traffic's."""
    link = {"count": count, "capacity": f"{mbps}Mbit/s", "buffer": mbps}
    attack = {"kind": "constant", "rates": [f"{flood * mbps}Mbit/s"] * count}
    return {
        "duration": f"{seconds}s",
        "links": [link | {"queue": keys.pop("queue", "fifo")}],
        "traffic": keys,
        "attacks": [attack] if flood else [],
    }


def cases() -> dict[str, dict]:
    sys.path.append(str(ROOT / "benchmarks/peers"))
    from peers.networks import backbone

    gravity = {"kind": "tcp", "matrix": "gravity", "utilisation": 0.8, "flows": 4}
    return {
        "backbone, a bulk TCP flow for each pair": replace(
            backbone(True), duration_s=10
        ).scenario(),
        "backbone, TCP at 80% load": {
            "duration": "15s",
            "network": {"file": "Geant2009", "scale": 0.02, "metric": "capacity"},
            "traffic": gravity,
        },
        "backbone, UDP": replace(backbone(False), duration_s=40).scenario(),
        "2 links, 20 bulk flows": parallel(2, 100, 150, kind="tcp", flows=20),
        "2 links, 20 bulk flows, flood": parallel(2, 100, 150, 0.8, kind="tcp", flows=20),
        "2 `flood-first` links, the same": parallel(
            2, 100, 150, 0.8, kind="tcp", flows=20, queue="flood-first"
        ),
        "4 links, 200 flows at 75% load": parallel(
            4, 100, 80, kind="tcp", flows=200, rate="300Mbit/s"
        ),
        "4 links of 1 Gbit/s, 200 bulk flows": parallel(4, 1000, 10, kind="tcp", flows=200),
        "300 links, 3,000 bulk flows": parallel(300, 100, 2, kind="tcp", flows=3000),
        "2 links, UDP, flood": parallel(2, 1000, 100, 1, rate="1Gbit/s"),
        "2 `flood-first` links, UDP, flood": parallel(
            2, 1000, 15, 1, rate="1Gbit/s", queue="flood-first"
        ),
    }


def play(player: subprocess.Popen, scenario: dict) -> list[float]:
    print(json.dumps(scenario | {"defender": {"kind": "ecmp"}}), file=player.stdin, flush=True)
    return [float(word) for word in player.stdout.readline().split()]


def speed(trees: list[Path], only: str, rounds: int) -> None:
    print("| case | times as fast | range | goodput |\n" + "| --- " * 4 + "|")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        command = [sys.executable, "-c", PLAYER]
        players = [stack.enter_context(subprocess.Popen(command, cwd=t, **pipes)) for t in trees]
        for name, scenario in cases().items():
            if only in name:
                runs = np.array([[play(each, scenario) for each in players] for _ in range(rounds)])
                gains, goodput = runs[:, 0, 0] / runs[:, 1, 0], runs[0, 1, 1] / runs[0, 0, 1] - 1
                spread = f"{gains.min():.2f} to {gains.max():.2f}"
                print(
                    f"| {name} | {np.median(gains):.2f} | {spread} | {goodput:+.1%} |", flush=True
                )


def first_start_s(tree: Path, name: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", "from scenarios.cli import main; main()", "run", name]
        environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/cache", "PYTHONPATH": str(tree)}
        before = os.times()
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        return sum(os.times()[2:4]) - sum(before[2:4])


def start(trees: list[Path]) -> None:
    print("| `floodway run`, empty cache | then, s | now, s | share |\n" + "| --- " * 4 + "|")
    for name in ("demo", "geant-crossfire"):
        then_s, now_s = (first_start_s(tree, name) for tree in trees)
        print(f"| `{name}` | {then_s:.0f} | {now_s:.0f} | {now_s / then_s:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="?", choices=["speed", "start"], default="speed")
    parser.add_argument("--commit", default="0f3592f")
    parser.add_argument("--only", default="", help="run the cases whose names hold this text")
    parser.add_argument("--rounds", type=int, default=7)
    options = parser.parse_args()
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", options.commit], cwd=ROOT)
        subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
        if options.what == "speed":
            speed([Path(folder), ROOT], options.only, options.rounds)
        else:
            start([Path(folder), ROOT])


if __name__ == "__main__":
    main()
