"""Known rates, written in any dialect, come back as they were or get a question with a key."""

import json
import re
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from defender.config.errors import InputError
from scenarios.schema.traces import DemandTrace

START = 1741078800
UNITS = {"bit/s": 1, "kbit/s": 10**3, "Mbit/s": 10**6, "Gb/s": 10**9, "B/s": 8, "MB/s": 8 * 10**6}
CLOCKS = ["%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p"]
CLOCKS += ["%d.%m.%y %H:%M:%S", "%d %b %Y %H:%M:%S", "s", "ms", "elapsed"]


def spelt(value, decimal=".", group=""):
    text = f"{Decimal(value).normalize():,f}"
    return text.translate({ord(","): group, ord("."): decimal})


def table(rng, times, rates):
    separator = rng.choice(",;\t| ")
    decimal = rng.choice(".,")
    groups = ["", "", "'", ",."[decimal == ","], *" \N{NO-BREAK SPACE}" * (separator != " ")]
    # Between commas or spaces a lone 1.234 is a decimal, so no dialect there groups with points.
    groups = [group for group in groups if group != "." or separator not in ", "]
    group, unit, clock = rng.choice(groups), rng.choice([*UNITS]), rng.choice(CLOCKS)
    place, layout = rng.choice(["cell", "heading", "key"]), rng.choice(["one", "wide", "long"])
    headed = place == "heading" or layout != "one" or rng.random() < 0.7

    def stamp(time):
        numbers = {"s": START + time, "ms": (START + time) * 1000, "elapsed": time}
        return str(numbers.get(clock, f"{datetime.fromtimestamp(START + time, UTC):{clock}}"))

    def cell(rate):
        return spelt(Decimal(rate) / UNITS[unit], decimal, group) + f" {unit}" * (place == "cell")

    suffix = f" ({unit})" * (place == "heading")
    pairs = [(stamp(time), cell(rate)) for time, rate in zip(times, rates, strict=True)]
    pairs = pairs[:: rng.choice([1, -1])]
    heading, rows = ["time", f"up{suffix}"], [list(pair) for pair in pairs]
    if layout == "wide":
        heading, rows = ["time", f"down{suffix}", f"up{suffix}"], [[t, "0", r] for t, r in pairs]
    if layout == "long":
        heading = ["interface", "time", f"value{suffix}"]
        rows = [["down", t, "0"] for t, _ in pairs] + [["up", t, r] for t, r in pairs]
    lines = [
        separator.join(f'"{text}"' if separator in text else text for text in row)
        for row in [heading] * headed + rows
    ]
    text = rng.choice(["", "# an export\n", "Uplink\n\n" * headed]) + "\n".join(lines) + "\n"
    text = text.replace("\n", rng.choice(["\n", "\r\n"]))
    answers = {"separator": separator, "decimal": decimal, "unit": unit, "columns": "up"}
    answers["time_format"] = "s" if clock == "elapsed" else clock
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])), answers


def grafana(rng, times, rates):
    def cell(rate):
        power = min(max(Decimal(rate).adjusted() // 3, -1), 3) if rate else 0
        return f"{spelt(Decimal(rate).scaleb(-3 * power))} {['', 'k', 'M', 'G', 'm'][power]}b/s"

    rows = (f"{(START + t) * 1000},{cell(r)}\n" for t, r in zip(times, rates, strict=True))
    heading = rng.choice(['"Time","up"\n', "Time,up\n"])
    return heading + "".join(rows), {"m_means": "milli"}


def prometheus(rng, times, rates):
    values = [[START + time, str(rate)] for time, rate in zip(times, rates, strict=True)]
    result = [{"metric": {"device": "up", "job": "node"}, "values": values}]
    result += [{"metric": {"device": "down", "job": "node"}, "values": values[:1]}] * rng.randrange(
        2
    )
    answer = {"status": "success", "data": {"resultType": "matrix", "result": result}}
    return json.dumps(answer, indent=rng.choice([None, 2])), {"unit": "bit/s", "columns": "up"}


def iperf3(rng, times, rates):
    sums = [{"start": t, "bits_per_second": float(r)} for t, r in zip(times, rates, strict=True)]
    return json.dumps({"start": {}, "intervals": [{"sum": one} for one in sums]}), {}


def mrtg(rng, times, rates):
    rows = [f"{START + t} {int(r) // 8} 1 2 3\n" for t, r in zip(times, rates, strict=True)]
    rates[:] = [int(rate) // 8 * 8 for rate in rates]
    return f"{START + times[-1]} 987654 123\n" + "".join(rows[::-1]), {"columns": "in"}


def rrdtool(rng, times, rates):
    rows = (f"{START + t}: {Decimal(r) / 8:.15e}\n" for t, r in zip(times, rates, strict=True))
    return "   INOCTETS\n\n" + "".join(rows), {"unit": "B/s"}


def counter(rng, times, rates):
    step = times[1]
    counts = np.cumsum([rng.randrange(10**10, 10**19), *(r * step for r in rates)], dtype=object)
    rows = (f"{START + row * step},{spelt(count)}\n" for row, count in enumerate(counts))
    return "time,bits_total\n" + "".join(rows), {"counters": True}


def matrices(rng, times, rates):
    nodes, separator = rng.choice([2, 3, 4]), rng.choice(", \t")
    names, layout = "ABCD"[:nodes], rng.choice(["lines", "blocks", "labelled", "list"])
    rows = [["time", "from", "to", "rate"]] * (layout == "list")
    for time, rate in zip(times, rates, strict=True):
        own = rng.randrange(2)
        grid = [[str(rng.randrange(1, 99) * (i != j or own)) for j in names] for i in names]
        grid[0][1] = spelt(rate)
        if layout == "list":
            rows += [[str(time), "A", "B", grid[0][1]], [str(time), "B", "A", grid[1][0]]]
        elif layout == "labelled":
            rows += [["x", *names], *([name, *row] for name, row in zip(names, grid, strict=True))]
        else:
            rows += grid if layout == "blocks" else [[cell for row in grid for cell in row]]
    ends = ("A", "B") if layout in ("labelled", "list") else (1, 2)
    answers = {"unit": "bit/s", "step": f"{times[1]}s", "nodes": nodes, "decimal": "."}
    answers["always"] = dict(zip(("source", "target"), ends, strict=True))
    return "\n".join(map(separator.join, rows)), answers


@settings(max_examples=400)
@given(
    st.sampled_from([table] * 6 + [grafana, prometheus, iperf3, mrtg, rrdtool, counter, matrices]),
    st.randoms(use_true_random=True),
)
def test_known_rates_come_back_or_the_reader_asks_for_a_key(read, write, rng):
    step, count = rng.choice([1, 15, 300, 3600]), rng.randrange(2, 7)
    times = [row * step for row in range(count)]
    size = rng.randrange(-3, 7)
    rates = [Decimal(rng.randrange(1, 10 ** rng.randrange(1, 5))).scaleb(size) for _ in times]
    content, answers = write(rng, times, rates)
    keys = answers.pop("always", {})
    answers.setdefault("counters", False)
    while True:
        try:
            trace = read(content, DemandTrace, **keys).trace
            break
        except InputError as error:
            refusal = str(error)
        asked = re.search(rf"(?:set |s\.toml: )({'|'.join(answers) or '$'})\b", refusal)
        assert asked, f"{refusal}\n{content}"
        keys[asked[1]] = answers.pop(asked[1])
    assert trace.times_s.tolist() == times, content
    assert trace.rates_bps[:, 0].tolist() == pytest.approx([*map(float, rates)], 1e-12), content
