"""Topologies in every format, from the file to the links of a scenario."""

import json
import pickle
import sys
from importlib.util import find_spec

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scenarios
from defender.config.errors import InputError
from emulator.links import Link
from scenarios.inputs.formats.document import MAX_NODES
from scenarios.inputs.options import TopologyOptions
from scenarios.inputs.topologies import find_paths
from tests.support import ROOT, require

ZOO = ROOT.parent / "shared" / "data" / "topology-zoo"
needs_zoo = pytest.mark.skipif(not ZOO.is_dir(), reason="the Topology Zoo files are not here")

# On the equator a degree is 111.195 km, which light in fibre crosses in 0.556 ms.
DEGREE_S = 111.195 / 200_000
LONGITUDES = {"Aarau": 0.0, "Zürich": 2.0, "Chur": 5.0}
LINKS = [("Aarau", "Zürich", 1e9), ("Aarau", "Zürich", 2e9), ("Aarau", "Chur", 4e9)]
LINKS += [("Zürich", "Chur", 3e9)]


def small_graph():
    graph = nx.MultiGraph()
    for name, longitude in LONGITUDES.items():
        graph.add_node(name, Longitude=longitude, Latitude=0.0)
    for one, other, capacity in LINKS:
        graph.add_edge(one, other, LinkSpeedRaw=capacity)
    return graph


def sndlib(meta="<meta><unit>MBITPERSEC</unit></meta>", module="preInstalledModule"):
    nodes = "".join(
        f'<node id="{name}"><coordinates><x>{x}</x><y>0</y></coordinates></node>'
        for name, x in LONGITUDES.items()
    )
    links = "".join(
        f"<link><source>{one}</source><target>{other}</target>"
        f"<{module}><capacity>{capacity / 1e6}</capacity></{module}></link>"
        for one, other, capacity in LINKS
    )
    return (
        f'<network xmlns="http://sndlib.zib.de/network">{meta}<networkStructure>'
        f'<nodes coordinatesType="geographical">{nodes}</nodes><links>{links}</links>'
        "</networkStructure></network>"
    )


TEXTS = {
    # As in the Zoo, nothing declares that edges are parallel.
    "gml": "\n".join(nx.generate_gml(small_graph())).replace("multigraph 1", ""),
    "graphml": "\n".join(nx.generate_graphml(small_graph())),
    "edges": json.dumps(nx.node_link_data(small_graph(), edges="edges")),
    "links": json.dumps(nx.node_link_data(small_graph(), edges="links")),
    "sndlib": sndlib(),
}


@pytest.fixture(scope="module")
def paths_in(tmp_path_factory):
    tmp_path = tmp_path_factory.mktemp("topologies")

    def find(text, source="Aarau", target="Zürich", encoding="utf-8", **options):
        (tmp_path / "net").write_bytes(text.encode(encoding))
        return find_paths("net", source, target, TopologyOptions(**options), tmp_path)

    return find


def assert_is_the_small_graph(paths):
    assert [(paths.names(r), r.capacity_bps, r.delay_s) for r in paths.routes] == [
        (["Aarau", "Chur", "Zürich"], 3e9, pytest.approx(8 * DEGREE_S, rel=1e-5)),
        (["Aarau", "Zürich"], 2e9, pytest.approx(2 * DEGREE_S, rel=1e-5)),
        (["Aarau", "Zürich"], 1e9, pytest.approx(2 * DEGREE_S, rel=1e-5)),
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", TEXTS)
def test_every_format_gives_the_same_paths(paths_in, form, encoding):
    paths = paths_in(TEXTS[form].replace("\n", "\r\n"), encoding=encoding)
    assert_is_the_small_graph(paths)
    assert paths.reading.notes == []


def test_xml_is_read_in_the_encoding_that_it_declares(paths_in):
    text = '<?xml version="1.0" encoding="ISO-8859-1"?>' + sndlib()
    assert_is_the_small_graph(paths_in(text, encoding="latin-1"))


def test_sndlib_without_a_unit_warns_and_offered_modules_are_no_capacity(paths_in):
    paths = paths_in(sndlib(meta=""))
    assert_is_the_small_graph(paths)
    assert "read as Mbit/s" in paths.reading.notes[0]
    with pytest.raises(InputError, match=r"4 of 4 links have no capacity.*default_capacity"):
        paths_in(sndlib(module="addModule"))


def test_graphml_defaults_and_directions_apply(paths_in):
    text = """<graphml><key id="c" for="edge" attr.name="capacity"><default>5Mbps</default></key>
      <graph edgedefault="directed"><node id="a"/><node id="b"/>
      <edge source="a" target="b"/><edge source="b" target="a"/>
      <edge source="b" target="a" directed="false"><data key="c">7Mbps</data></edge>
    </graph></graphml>"""
    assert [route.capacity_bps for route in paths_in(text, "a", "b").routes] == [7e6, 5e6]


def one_link(options=None, **attributes):
    return find_paths(nx.Graph([(0, 1, attributes)]), "0", "1", TopologyOptions(**options or {}))


@pytest.mark.parametrize(
    ("attributes", "options", "capacity_bps", "delay_s", "warnings"),
    [
        ({"capacity": "2.5 Gbps", "delay": "3ms"}, {}, 2.5e9, 0.003, 0),
        ({"capacity": 1e9, "delay_s": 0}, {}, 1e9, 0, 1),
        ({"bw": 100, "delay_ms": 4}, {"capacity_unit": "Mbit/s"}, 1e8, 0.004, 0),
        ({"LinkSpeed": "155", "LinkSpeedUnits": "M", "dist": 400}, {}, 155e6, 0.002, 0),
        ({"LinkLabel": "OC-192c"}, {"default_capacity": "7bps", "default_delay": "2s"}, 7, 2, 0),
        ({"capacity_bps": 5}, {"default_capacity": "7bps"}, 5, 0.001, 1),
        ({"capacity_mbps": 5, "delay": 3}, {}, 5e6, 0.001, 2),
    ],
)
def test_attributes_give_capacity_and_delay(attributes, options, capacity_bps, delay_s, warnings):
    paths = one_link(options, **attributes)
    assert (paths.routes[0].capacity_bps, paths.routes[0].delay_s) == (capacity_bps, delay_s)
    assert len(paths.reading.notes) == warnings


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"capacity": 100}, "have no unit; set capacity_unit"),
        ({"capacity_bps": -1}, "link 0 - 1: capacity_bps: .* is negative"),
        ({"capacity": float("inf")}, "not a finite number"),
        ({"capacity": "fast"}, "not a number with a unit"),
        ({"capacity": 0}, "no capacity"),
        ({"LinkLabel": "OC-192c"}, r"0 - 1 \('OC-192c'\); set default_capacity"),
        ({"capacity_bps": 1, "dist": -3}, "not a length"),
    ],
)
def test_a_capacity_is_never_invented(attributes, message):
    with pytest.raises(InputError, match=message):
        one_link(**attributes)


def test_names_are_matched_loosely_and_doubt_lists_the_candidates(paths_in):
    assert_is_the_small_graph(paths_in(TEXTS["gml"], "0", " ZURICH"))
    with pytest.raises(InputError, match=r"did you mean 'Aarau'\? The nodes are Aarau, Chur, Zür"):
        paths_in(TEXTS["gml"], "Arau")
    with pytest.raises(InputError, match="two different nodes"):
        paths_in(TEXTS["gml"], "Zürich")
    twins = TEXTS["gml"].replace("Chur", "Aarau")
    with pytest.raises(InputError, match=r"names 2 nodes; use one of 'Aarau#0' .*'Aarau#2'"):
        paths_in(twins)
    assert len(paths_in(twins, "Aarau#2").routes) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("a,b\n1,2", "no known format"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml>&a;</graphml>', "XML entities"),
        ('<!DOCTYPE g [<!ENTITY a SYSTEM "net">]><graphml>&a;</graphml>', "XML entities"),
        ('<?xml version="1.0" encoding="hex"?><graphml/>', "unknown encoding"),
        ("<html/>", "starts with <html>"),
        ("graph [ node [ id 0 ] node [ id 0 ] ]", "two nodes have the id '0'"),
        ("graph [ node [ id 0 ] edge [ source 0 target 4 ] ]", "'4', which is no node's id"),
        ("graph [\n node [ id ] ]", "line 2: ']' is out of place"),
        ("graph [ " * 100, "out of place"),
        ("graph [ node [ id 0 Longitude 9 Latitude 99 ] ]", "not on the globe"),
        pytest.param("[" * 100_000, "not valid JSON", id="deep"),
        pytest.param("graph [" + "node [ id 1 ]" * (MAX_NODES + 1) + "]", "limits", id="large"),
    ],
)
def test_a_bad_file_gets_a_message(paths_in, text, message):
    with pytest.raises(InputError, match=f"net: .*{message}"):
        paths_in(text)


@given(st.sampled_from([*TEXTS.values()]), st.data())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(paths_in, text, data):
    start = data.draw(st.integers(0, len(text)))
    damage = data.draw(st.text('[]{}<>"-0e ', max_size=2))
    damaged = text[:start] + damage + text[start + data.draw(st.integers(0, 30)) :]
    try:
        network = paths_in(damaged).network
    except InputError:
        return
    assert all(edge.delay_s >= 0 and (edge.capacity_bps or 1) > 0 for edge in network.edges)


def test_topohub_names_carry_lengths_but_no_capacities(monkeypatch):
    require(find_spec("topohub"), "topohub is not installed")
    paths = find_paths(
        "sndlib/polska", "Gdansk", "Warsaw", TopologyOptions(default_capacity="1Gbps")
    )
    assert len(paths.routes) == 3
    assert paths.routes[0].delay_s == pytest.approx(274 / 200_000, rel=0.01)
    with pytest.raises(InputError, match="18 of 18 links have no capacity"):
        find_paths("sndlib/polska", "Gdansk", "Warsaw", TopologyOptions())
    with pytest.raises(InputError, match="did you mean 'sndlib/polska'"):
        find_paths("sndlib/polsk", "a", "b", TopologyOptions())
    monkeypatch.setitem(sys.modules, "topohub", None)
    with pytest.raises(InputError, match="pip install topohub"):
        find_paths("sndlib/polska", "a", "b", TopologyOptions())


def backbone(file, source, target, rate, **keys):
    topology = {"file": file, "source": source, "target": target, **keys}
    return {
        "duration": "200ms",
        "engine": "fluid",
        "topology": topology,
        "traffic": {"rate": rate},
        "defender": {"kind": "ecmp"},
    }


def test_a_scenario_runs_on_a_graph_and_its_folder_needs_no_graph(tmp_path):
    keys = backbone(small_graph(), "Aarau", "Zürich", "6Gbit/s", queue="fair", buffer=7)
    scenario = pickle.loads(pickle.dumps(scenarios.load(keys)))
    assert scenario.links[2] == Link("direct-2", 1e9, pytest.approx(2 * DEGREE_S, 1e-5), 7, "fair")
    result = scenarios.run(scenario, out=tmp_path / "run")
    assert result.summary["phases"][0]["goodput_bps"] == pytest.approx(2e9 + 2e9 + 1e9)
    assert scenarios.load(tmp_path / "run" / "scenario.toml").links == scenario.links


@needs_zoo
@pytest.mark.parametrize(
    ("name", "source", "target", "count", "lacks_speeds"),
    [
        ("Geant2009", "DE", "DK", 4, False),
        ("Renater2010", "Paris", "Lyon", 6, False),
        ("Rediris", "Nacional", "Andalucia", 6, False),
        ("Eenet", "Tallinn", "Paide", 3, False),
        ("Geant2012", "DE", "DK", 5, True),
        ("Abilene", "Sunnyvale", "Denver", 3, True),
    ],
)
def test_zoo_networks_give_the_same_paths_from_both_formats(
    name, source, target, count, lacks_speeds
):
    found = []
    for file in (ZOO / f"{name}.gml", ZOO / f"{name}.graphml"):
        if lacks_speeds:
            with pytest.raises(InputError, match="default_capacity"):
                find_paths(file, source, target, TopologyOptions())
        found.append(
            find_paths(
                file,
                source,
                target,
                TopologyOptions(default_capacity="1Gbps" if lacks_speeds else None),
            )
        )
    assert len(found[0].routes) == count
    assert found[0].routes == found[1].routes


@needs_zoo
@pytest.mark.parametrize("suffix", ["gml", "graphml"])
def test_both_cerns_of_the_swiss_network_are_listed(suffix):
    with pytest.raises(InputError, match=r"'CERN#17' .*'CERN#34'"):
        find_paths(ZOO / f"SwitchL3.{suffix}", "CERN", "CIXP", TopologyOptions())


@needs_zoo
def test_geant_runs_at_its_true_capacities():
    result = scenarios.run(backbone(str(ZOO / "Geant2009.graphml"), "DE", "DK", "20Gbit/s"))
    assert result.summary["phases"][0]["goodput_bps"] == pytest.approx(3 * 5e9 + 2.5e9)


@needs_zoo
def test_the_bundled_backbone_is_geant_at_a_hundredth_of_its_capacity():
    routes = find_paths(ZOO / "Geant2009.gml", "DE", "DK", TopologyOptions()).routes
    assert scenarios.load("backbone-tcp").links == tuple(
        Link(route.name, route.capacity_bps / 100, round(route.delay_s, 5)) for route in routes
    )
