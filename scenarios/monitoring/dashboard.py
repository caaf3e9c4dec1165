"""The Grafana dashboard: six questions, from top to bottom."""

from scenarios.monitoring.alerts import DELIVERED_SHARE
from scenarios.monitoring.panels import (
    DATASOURCE,
    GREY,
    SCHEMA_VERSION,
    Json,
    graph,
    lay_out,
    stat,
    timeline,
)
from scenarios.monitoring.queries import AGENT, ATTACK, LEGITIMATE, LINK, LONG_WINDOW, Queries

UID = "floodway"

Lines = list[list[Json]]

_Q = Queries("$__rate_interval", agents='instance="$instance"', links='link=~"$link"')
_LONG = Queries(LONG_WINDOW, _Q.agents)
_LEAST_TELLING_SHARE = 0.01
_EACH_LINK = "{{link}}"
_UNCOUNTED = "not counted on this router"
_UNKNOWN = "not estimated"
_OFF = ("no", "transparent")


def _unseen(q: Queries) -> str:
    """Return the links that could be flooded unnoticed.

    They have no counters, or only those of the legitimate traffic, which has left them.
    """
    idle = f"{q.of_links('split_ratio')} < {_LEAST_TELLING_SHARE} and {q.of_links('link_up')} == 1"
    counted = q.metric("link_sent_bytes_total", ATTACK)
    return f"{q.of_links('link_measured')} == 0 or ({idle} unless on ({LINK}) {counted})"


def _flood_states(q: Queries) -> str:
    """Return 1 for each flooded link, and 0 for each that is seen to be clear."""
    clear = f"0 * {q.load('sent', LEGITIMATE)} unless on ({LINK}) ({_unseen(q)})"
    return q.while_fresh(f"sgn({q.flooded()}) or ({clear})")


def _victims() -> Lines:
    share = stat(
        "Victims' traffic delivered",
        "A share of their demand. Where no victims are named, as on a router, all traffic counts.",
        _Q.while_fresh(f"{_Q.victim_share()} or {_Q.delivered_share()}"),
        "percentunit",
        steps={0: "red", DELIVERED_SHARE: "orange", 0.98: "green"},
    )
    won = stat(
        "Loss won back",
        "The share of what the victims lose in the same run with no defence.",
        _Q.won_back(least_loss=0.01),
        "percentunit",
        absent="no loss to win back, or no victims",
    )
    history = graph(
        "Traffic that arrives",
        "An attack can cut a few nodes off, and hardly show in the total.",
        {
            "victims": _Q.victim_share(),
            "victims, undefended": _Q.victim_share("undefended"),
            "all traffic": _Q.delivered_share(),
        },
        "percentunit",
        colours=["blue", "red", "text"],
    )
    return [[share, won], [history]]


def _fairness() -> Lines:
    demoted = graph(
        "Traffic below the top priority",
        "Each is a share of its class's traffic. Only the emulator knows which sources are bots.",
        {"bots": _Q.demoted_share("bot"), "users": _Q.demoted_share("user")},
        "percentunit",
        colours=["red", "blue"],
        absent="no users",
    )
    lost = graph(
        "What the demoted users lose",
        "A share of their demoted traffic. They lose nothing until a link is full.",
        {"lost": _Q.demoted_loss()},
        "percentunit",
        colours=["blue"],
        absent="no user is demoted",
    )
    return [[demoted, lost]]


def _attack() -> Lines:
    q = Queries(_Q.window, _Q.agents)
    # A flood that hops with the traffic can stay under the threshold on every link.
    followed = q.metric("attacker_model", 'model=~"follower|delayed"')
    signs = f"max(sgn({q.flooded()}) or sgn({q.mostly_flooded()}) or {followed} == 1) by ({AGENT})"
    seen = f"unless on ({AGENT}) ({_unseen(q)})"
    calm = f"0 * {q.bits('sent', LEGITIMATE)} {seen}"
    status = stat(
        "Status",
        "Whether a link is flooded, or a flood follows the traffic. Calm needs every link in view.",
        q.while_fresh(
            f"{signs} or 2 * max({q.metric('link_suspect')} == 1) by ({AGENT}) or ({calm})"
        ),
        states=[("Calm", "green"), ("Under attack", "red"), ("Black hole?", "orange")],
    )
    flooded = f"sum by ({AGENT}) ({_flood_states(q)})"
    count = stat(
        "Links flooded",
        "Links that other traffic fills, or that drop traffic which they have room for.",
        f"{flooded} > 0 or ({flooded} {seen})",
        steps={0: "green", 1: "red"},
    )
    flood = stat(
        "Flood",
        "All other traffic offered to the links. In a network it counts at each link on its way.",
        _Q.bits("sent", ATTACK),
        "bps",
        colour="orange",
        absent=_UNCOUNTED,
    )
    down = f"2 + sum by ({LINK}) ({_Q.of_links('link_up')} == 0)"
    suspect = f"2 + sum by ({LINK}) ({_Q.of_links('link_suspect')} == 1)"
    unknown = f"4 + 0 * sum by ({LINK}) ({_Q.of_links('link_capacity_bytes_per_second')})"
    out_of_use = _Q.while_fresh(f"{down} or {suspect}")
    in_use = _Q.worst_links(f"{_flood_states(_Q)} or {unknown}")
    links = timeline(
        "Links",
        "The state of each link.",
        {_EACH_LINK: f"{out_of_use} or ({in_use})"},
        [
            ("clear", "green"),
            ("flooded", "red"),
            ("down", "dark-purple"),
            ("black hole?", "orange"),
            ("unknown", GREY),
        ],
    )
    return [[status, count, flood], [links]]


def _goodput() -> Lines:
    delivered = _Q.goodput()
    share = stat(
        "Share delivered",
        "Legitimate traffic delivered, as a share of what was sent.",
        _Q.while_fresh(_Q.delivered_share()),
        "percentunit",
        steps={0: "red", DELIVERED_SHARE: "orange", 0.98: "green"},
    )
    history = graph(
        "Goodput",
        "Rates count the agent's own time, so they hold at any pace of a run.",
        {"delivered": delivered, "sent": _Q.offered()},
        "bps",
        colours=["blue", "text"],
    )
    return [
        [
            stat("Delivered", "Legitimate traffic delivered.", delivered, "bps"),
            share,
            stat(
                "Lost", "Legitimate traffic dropped or cut off.", _Q.lost(), "bps", colour="orange"
            ),
        ],
        [history],
    ]


def _by_link(title: str, about: str, query: str, unit: str, absent: str = "no data") -> Json:
    return graph(title, about, {_EACH_LINK: _Q.worst_links(query)}, unit, absent=absent)


def _whereabouts() -> Lines:
    flood = _by_link(
        "Flood on each link",
        "Other traffic offered, as a share of the link's capacity.",
        _Q.load("sent", ATTACK),
        "percentunit",
        _UNCOUNTED,
    )
    split = graph(
        "The split",
        "Each link's share of the legitimate traffic.",
        {_EACH_LINK: _Q.worst_links(_Q.of_links("split_ratio"))},
        "percentunit",
        stacked=True,
    )
    delivered = _Q.bits("delivered", LEGITIMATE, LINK)
    loss = _Q.loss(LEGITIMATE)
    queue = _Q.of_links("link_queue_packets")
    return [
        [flood, split],
        [
            _by_link("Delivered on each link", "Legitimate traffic.", delivered, "bps"),
            _by_link("Loss on each link", "Of the legitimate traffic.", loss, "percentunit"),
            _by_link("Queues", "Packets waiting.", queue, "short", _UNCOUNTED),
        ],
    ]


def _beliefs() -> Lines:
    model = timeline(
        "The kind of attacker",
        "A follower answers the split at once, a delayed one late, and a static one never.",
        {"{{model}}": _Q.metric("attacker_model")},
        [_OFF, ("believed", "purple")],
        _UNKNOWN,
    )
    decoys = timeline(
        "Decoys",
        "Links that carry just enough traffic to keep the flood on them.",
        {_EACH_LINK: _Q.worst_links(_Q.of_links("link_decoy"))},
        [_OFF, ("decoy", "orange")],
        _UNKNOWN,
    )
    weights = _by_link(
        "The attacker's preferences",
        "How much it is thought to care about each link; the largest is 1.",
        _Q.of_links("attacker_weight"),
        "none",
        _UNKNOWN,
    )
    prediction = graph(
        "Predicted goodput",
        "The agent's model is right while these two agree.",
        {
            "predicted": f"8 * {_Q.metric('predicted_goodput_bytes_per_second')}",
            "measured": f"8 * {_Q.metric('goodput_bytes_per_second')}",
        },
        "bps",
        colours=["purple", "blue"],
    )
    figures = [
        ("Budget", f"8 * {_Q.metric('attacker_budget_bytes_per_second')}", "bps"),
        ("Reaction time", _Q.metric("attacker_delay_seconds"), "s"),
        ("Changes noticed", _Q.metric("attacker_changes_total"), "none"),
    ]
    about = "The agent's estimate of the attacker."
    return [
        [stat(name, about, q, unit, colour="purple", absent=_UNKNOWN) for name, q, unit in figures],
        [model, decoys],
        [weights, prediction],
    ]


def _health() -> Lines:
    unreachable = f"2 + (up{{{_Q.agents}}} == 0)"
    overdue = f"sgn({_Q.sample_age()} > {_Q.oldest_fresh_age()})"
    agent = stat(
        "Agent",
        "Whether Prometheus reaches the agent, and the agent gets measurements.",
        f"{unreachable} or {overdue} or {_Q.metric('telemetry_stale')} == 1"
        f" or 0 * {_Q.metric('samples_total')}",
        states=[("Measuring", "green"), ("No telemetry", "red"), ("Not running", GREY)],
    )
    age = stat(
        "Age of the last sample", "At the last scrape.", f"clamp_min({_Q.sample_age()}, 0)", "s"
    )
    often = f"{_Q.metric('sample_interval_seconds')} <= 1"
    speed = stat(
        "Pace",
        "Seconds measured for each second of the clock.",
        f"{_Q.speed()} and {often} or {_LONG.speed()}",
        "suffix:x",
    )
    activity = timeline(
        "Learning",
        "When the estimator adapts, and when the split is a probe.",
        {"estimator": _Q.metric("estimator_on"), "exploring": _Q.metric("exploring")},
        [_OFF, ("on", "purple")],
        _UNKNOWN,
    )
    error = graph(
        "Observation error",
        "Predicted minus observed traffic, in units of the largest capacity.",
        {"error": _Q.metric("observation_error")},
        colours=["purple"],
        absent=_UNKNOWN,
    )
    moved = graph(
        "Traffic moved",
        "The share of the flows that change link each second. Moves can reorder packets.",
        {"moved": " or ".join(q.per_second(q.rate("traffic_moved_total")) for q in (_Q, _LONG))},
        "percentunit",
        colours=["orange"],
    )
    return [[agent, age, speed], [activity, error, moved]]


def _choice(name: str, label: str, metric: str) -> Json:
    return {
        "type": "query",
        "name": name,
        "label": label,
        "datasource": DATASOURCE,
        "query": f"label_values({metric}, {name})",
        "refresh": 2,
        "sort": 7,
    }


def dashboard() -> Json:
    everything = {"text": "All", "value": "$__all"}
    variables = [
        {"type": "datasource", "name": "datasource", "label": "Prometheus", "query": "prometheus"},
        _choice("instance", "Agent", "floodway_agent_info"),
        _choice("link", "Links", _Q.metric("link_capacity_bytes_per_second"))
        | {"multi": True, "includeAll": True, "allValue": ".*", "current": everything},
    ]
    rows = {
        "Do the victims get through?": _victims(),
        "Are we under attack?": _attack(),
        "How much gets through?": _goodput(),
        "Where are the flood and our traffic?": _whereabouts(),
        "Who is demoted?": _fairness(),
        "What does the agent believe?": _beliefs(),
        "Is the agent healthy?": _health(),
    }
    return {
        "uid": UID,
        "title": "Floodway",
        "tags": ["floodway"],
        "schemaVersion": SCHEMA_VERSION,
        "graphTooltip": 1,
        "refresh": "5s",
        "time": {"from": "now-5m", "to": "now"},
        "templating": {"list": variables},
        "panels": lay_out(rows),
    }
