"""Small networks of 100 Mbit/s links, as scenarios."""

import scenarios

MBIT = 1e6


def links(*ends, **keys):
    return [{"ends": list(pair), "capacity": "100Mbit/s", **keys} for pair in ends]


def pairs(**rates):
    return [{"source": a, "target": b, "rate": f"{rate}Mbit/s"} for (a, b), rate in rates.items()]


def triangle(**keys):
    """A sends 60 Mbit/s to B, and C sends 30, so that A's detour by C has room for 70."""
    return {
        "duration": "4s",
        "engine": "fluid",
        "network": {"links": links("AB", "AC", "CB")},
        "traffic": {"pairs": pairs(AB=60, CB=30)},
        "defender": {"kind": "ecmp"},
        **keys,
    }


def flood(link, mbit, **keys):
    return [{"kind": "constant", "rates": {link: f"{mbit}Mbit/s"}, **keys}]


def settled(scenario, **options):
    return scenarios.run(scenario, **options).phases[-1]["settled"]


def goodput(figures):
    """Return each pair's goodput in Mbit/s."""
    return {p["source"] + p["target"]: p["goodput_bps"] / MBIT for p in figures["pairs"]}
