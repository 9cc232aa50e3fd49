"""Files in the forms that public collections and common tools write."""

import json
import math

import networkx as nx
import numpy as np
import pytest
import topohub

from deadline_env import ScenarioError, ScenarioWarning, from_networkx, from_sndlib, load_scenario, read_k7
from deadline_env.scenario.builders import from_graph_file
from deadline_env.scenario.formats.counts import count_times, read_counts
from deadline_env.scenario.graphs.files import read_demands
from deadline_env.scenario.graphs.geometry import great_circle_km
from tests.scenario.samples import ANY_FILE, FILES, LINE, both_ways, rates, successes, text_of, write

pytestmark = pytest.mark.filterwarnings("error::deadline_env.ScenarioWarning")


# Mote 0 sent two bursts, and so did mote 1, of which mote 2 heard one. The rows of pdr 0 are padding.
PADDED = """\
datetime,src,dst,channel,mean_rssi,pdr
2021-05-04 09:00:00,1,3,,{none},0.0
2021-05-04 09:00:00,0,1,11,{rssi},0.9
2021-05-04 09:00:00,1,2,12,{none},0.0
2021-05-04 09:00:00,0,3,,{none},0.0
2021-05-04 09:03:00,1,0,11,{rssi},1.0
2021-05-04 09:03:00,1,2,11,{rssi},0.2
2021-05-04 09:10:00,0,1,12,{rssi},0.7
2021-05-04 09:13:00,1,0,12,{rssi},1.0
"""


@pytest.mark.parametrize("none", ["", "NaN", "NA"])
def test_k7_padding_is_no_burst(tmp_path, imported, none):
    path = write(tmp_path, "lab.k7", PADDED.format(rssi=-55, none=none))
    expected = pytest.approx({("0", "1"): 0.8, ("1", "0"): 1, ("1", "2"): 0.1})
    assert nx.get_edge_attributes(read_k7(path), "success") == expected
    assert successes(imported("k7", path, "--sink", 2, "--min-success", 0)) == expected


@pytest.mark.parametrize("rssi", ["", "-90"])
def test_k7_zero_rows_are_bursts_if_no_row_or_every_row_has_an_rssi(tmp_path, rssi):
    graph = read_k7(write(tmp_path, "lab.k7", PADDED.format(rssi=rssi, none=rssi)))
    assert (graph["0"]["1"]["success"], graph["1"]["0"]["success"]) == pytest.approx((1.6 / 3, 2 / 4))


MILLISECONDS = [0, 3, 3, 7, 10, 12, 29, 30, 30, 31, 59, 60]
PER_10_MS = (4, 2, 1, 3, 0, 1, 1)


def trace_of(folder, keys):
    text = LINE.replace("{kind: poisson, rate: 0.5}", f"{{kind: trace, file: times.txt{keys}}}")
    return load_scenario(write(folder, "mine.yaml", text)).flows[0].arrivals.counts


def test_times_warn_as_counts_and_are_read_with_a_slot_length(tmp_path, imported):
    times = write(tmp_path, "times.txt", "\n".join(map(str, MILLISECONDS)))
    with pytest.warns(ScenarioWarning, match="like timestamps.*give 'slot_length'"):
        assert trace_of(tmp_path, "") == tuple(MILLISECONDS)
    assert trace_of(tmp_path, ", slot_length: 10") == PER_10_MS
    with pytest.raises(ScenarioError, match="slot_length: must be above 0"):
        trace_of(tmp_path, ", slot_length: 0")
    with pytest.warns(ScenarioWarning, match="all 12 packets fall in one slot"):
        trace_of(tmp_path, ", slot_length: 1000")
    links = write(tmp_path, "net.csv", "from,to,success\na,b,0.5\n")
    scenario = imported("graph", links, "--sink", "b", "--arrivals-file", times, "--slot-length", 10)
    assert scenario.flows[0].arrivals.counts == PER_10_MS
    assert scenario.nodes["a"].budget == pytest.approx(0.6 * (12 / 7) / 0.5, rel=1e-5)


@pytest.mark.parametrize(
    ("spell", "slot_length"),
    [
        (lambda ms: f"{ms / 1000:.6f}", 0.01),
        (lambda ms: f"{0.97 + ms / 1000:.3f}", 0.01),  # 1.000 is no thousand in a column that has 0.970
        (lambda ms: f"1620118800.{ms + 7:03}000", 0.01),
        (lambda ms: str(1620118800_123456789 + ms * 10**6), 1e7),
        (lambda ms: f"2021-05-04 09:00:00.{ms + 7:03}", 0.01),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_times_in_any_unit_and_order(tmp_path, spell, slot_length, order):
    rows = "".join(f"{index};{spell(ms)}\n" for index, ms in enumerate(MILLISECONDS[::order]))
    assert count_times(write(tmp_path, "capture.csv", f"No.;Time\n{rows}"), "time", slot_length) == PER_10_MS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("900\n1.000\n", "line 2: '1.000' may hold a thousands mark"),
        ("5\n2021-05-04 09:00:00\n", "line 2: the times mix"),
        ("01/02/2018 23:59:58\n02/02/2018 00:00:01\n", "line 2: the date may have its day or its month first"),
    ],
)
def test_faulty_times(tmp_path, text, message):
    with pytest.raises(ScenarioError, match=message):
        count_times(write(tmp_path, "times.txt", text), None, 1)


@pytest.mark.parametrize("text", ["0.0\n0.25\n", "1620118800\n"])
def test_times_that_cannot_be_counts_name_the_remedy(tmp_path, text):
    with pytest.raises(ScenarioError, match="give 'slot_length'"):
        read_counts(write(tmp_path, "times.txt", text), None)


def test_times_a_little_out_of_order_warn_and_counts_do_not(tmp_path):
    def read(numbers):
        return read_counts(write(tmp_path, "a.txt", "\n".join(map(str, numbers))), None)

    with pytest.warns(ScenarioWarning, match="like timestamps"):
        read([0, 12, 11, 25, 31, 47])
    for counts in [2] * 20, [0] * 9 + [5] * 9, [*range(9)] * 3, np.random.default_rng(0).poisson(30, 1000):
        assert read(counts) == tuple(counts)


def test_names_that_differ_in_case_warn_by_pair(tmp_path):
    path = write(tmp_path, "net.csv", "from,to,success\nHub,relay,0.9\nRelay,end,0.8\nhub,end,0.3\n")
    pairs = "separate nodes: 'relay' and 'Relay'; 'Hub' and 'hub'"
    with pytest.warns(ScenarioWarning, match=pairs):
        from_graph_file(path, write(tmp_path, "demands.csv", "source,destination,rate\nhub,end,1\n"))
    demands = write(tmp_path, "demands.csv", "source,destination,rate\nHub,end,1\n")
    with pytest.warns(ScenarioWarning, match=pairs), pytest.raises(ScenarioError, match="unreachable"):
        from_graph_file(path, demands)


@pytest.mark.parametrize(
    ("one", "other"), [("Zürich", "Zurich"), ("node 1", "Node_1"), ("end", "end."), ("a b", "a\xa0 b")]
)
def test_similar_names_warn_in_any_scenario(one, other):
    with pytest.warns(ScenarioWarning, match="separate nodes"):
        from_networkx(nx.Graph([(one, other)]), sink=one, success=1)
    assert len(from_networkx(nx.path_graph(["1-11", "11-1", "1", "-1"]), sink="1", success=1).flows) == 3


# The links span 1, 2 and 5 degrees of a great circle, so the middle one is a quarter of the way to the longest.
BY_LENGTH = both_ways({("Quito", "Coca"): 0.95, ("Coca", "Mocoa"): 0.95 - 0.35 / 4, ("Mocoa", "Mérida"): 0.6})


def zoo():
    return nx.parse_gml(text_of("zoo.gml").replace("graph [", "graph [ multigraph 1"), label=None)


@pytest.mark.parametrize("ending", ["gml", "graphml", "xml", "gexf", "json"])
def test_topology_zoo(tmp_path, ending):
    path = write(tmp_path, f"zoo.{ending}", text_of("zoo.gml"))
    if ending == "json":
        path.write_text(json.dumps(nx.node_link_data(zoo(), edges="edges")))
    elif ending != "gml":
        (nx.write_gexf if ending == "gexf" else nx.write_graphml)(zoo(), path)
    with pytest.warns(ScenarioWarning, match="parallel edges from 'Quito' to 'Coca' are merged"):
        scenario = from_graph_file(path, sink="Mérida", success=(0.95, 0.6))
    assert successes(scenario) == pytest.approx(BY_LENGTH)


def test_ids_stay_the_names_where_the_user_calls_nodes_by_them(tmp_path):
    graph = nx.path_graph(4)
    nx.set_node_attributes(graph, {0: "Lyon", 1: "None", 2: "None"}, "label")
    nx.write_graphml(graph, path := tmp_path / "net.graphml")
    assert from_graph_file(path, sink="Lyon", success=1).node_names == ("Lyon", "None-1", "None-2", "3")
    assert from_graph_file(path, sink=0, success=1).node_names == ("0", "1", "2", "3")
    graph.nodes[3]["label"] = "0"
    nx.write_graphml(graph, path)
    with pytest.warns(ScenarioWarning, match="'0' is one node's id and another's label"):
        from_graph_file(path, sink=0, success=1)


def test_parallel_edges_keep_the_shortest():
    graph = nx.MultiDiGraph([(0, 1, {"dist": 9}), (0, 1, {"dist": 2}), (1, 2, {"dist": 1}), (2, 3, {"dist": 3})])
    with pytest.warns(ScenarioWarning, match="parallel"):
        assert successes(from_networkx(graph, sink=3, success=(1, 0.5)))["0", "1"] == 0.75


def test_great_circles():
    quarter = 6371 * math.pi / 2
    assert great_circle_km((0, 60), (180, 30)) == pytest.approx(quarter)  # over the pole
    assert great_circle_km((0, 45), (90, 45)) == pytest.approx(quarter * 2 / 3)  # the cosine is sin²45° = 1/2


@pytest.mark.parametrize("way", ANY_FILE)
@pytest.mark.parametrize("name", ["sndlib.txt", "sndlib.xml"])
def test_sndlib_files(tmp_path, name, way):
    scenario = from_sndlib(write(tmp_path, name, ANY_FILE[way](text_of(name))), mean_rate=None)
    assert successes(scenario) == pytest.approx(BY_LENGTH)
    assert rates(scenario) == {("Quito", "Mérida"): 30, ("Mocoa", "Quito"): 4 + 2 * 3}


@pytest.mark.parametrize("name", ["sndlib.txt", "sndlib.xml"])
def test_sndlib_files_through_import(imported, name):
    assert list(rates(imported("sndlib", FILES / name)).values()) == [0.75, 0.25]
    assert list(rates(imported("graph", FILES / name, "--success", 1)).values()) == [30, 10]
    assert read_demands(FILES / name) == {("Quito", "Mérida"): 30, ("Mocoa", "Quito"): 10}


def test_sndlib_pixels_lie_in_a_plane(tmp_path):
    native = text_of("sndlib.txt").replace("-77.00 7.00", "-74.00 6.00").replace(".00", "00")
    xml = text_of("sndlib.xml").replace("geographical", "pixel").replace("<x>-77</x><y>7", "<x>-74</x><y>6")
    for path in write(tmp_path, "net.txt", native), write(tmp_path, "net.xml", xml):  # the sides are 3, 4 and 5
        assert successes(from_sndlib(path)) == pytest.approx(BY_LENGTH)


def test_an_sndlib_file_agrees_with_topohub(tmp_path):
    data = topohub.get("sndlib/geant", use_names=True)
    sections = {
        "NODES": [f"{node['id']} ( {node['pos'][0]} {node['pos'][1]} )" for node in data["nodes"]],
        "LINKS": [f"L ( {edge['source']} {edge['target']} ) 0 0 0 0 ( )" for edge in data["edges"]],
        "DEMANDS": [
            f"D ( {a} {b} ) 1 {value} UNLIMITED"
            for a, row in data["graph"]["demands"].items()
            for b, value in row.items()
        ],
    }
    text = "".join("\n".join([f"{name} (", *lines, ")\n"]) for name, lines in sections.items())
    ours, theirs = from_sndlib(write(tmp_path, "geant.txt", text)), from_sndlib("geant")
    assert rates(ours) == rates(theirs)
    assert successes(ours) == pytest.approx(successes(theirs), abs=1e-4)  # it rounds coordinates to about a kilometre


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("sndlib.txt", "Coca Mocoa", "Coca Mocao", "line 18: unknown node 'Mocao'; did you mean 'Mocoa'"),
        ("sndlib.txt", "Coca ( -77", "Quito ( -77", "line 10: duplicate node name"),
        ("sndlib.txt", "1 30.00", "30.00", "line 23: expected a line such as"),
        ("sndlib.txt", "  )\n)\n", "", "not closed"),
        ("sndlib.xml", " 30.0 ", "-1", "demand 'D1': cannot be negative"),
        ("sndlib.xml", "</network>", "", "not valid XML"),
        ("sndlib.xml", "<network ", '<!DOCTYPE a [<!ENTITY b "c">]><network ', "entities are not read"),
    ],
)
def test_faulty_sndlib_files(tmp_path, name, old, new, message):
    with pytest.raises(ScenarioError, match=f"{name}.*{message}"):
        from_sndlib(write(tmp_path, name, text_of(name).replace(old, new)))


WEIGHTED = {
    "edgelist": nx.write_weighted_edgelist,
    "dicts.edgelist": nx.write_edgelist,
    "graphml": nx.write_graphml,
    "csv": lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path),
}


@pytest.mark.parametrize("ending", WEIGHTED)
def test_weights_are_what_the_option_says(tmp_path, imported, ending):
    graph = nx.DiGraph([("a", "b", {"weight": np.float64(0.8)}), ("b", "c", {"weight": np.float64(0.6)})])
    WEIGHTED[ending](graph, path := tmp_path / f"net.{ending}")

    def read(**settings):
        return list(successes(from_graph_file(path, sink="c", **settings)).values())

    assert read(edge_weight="success") == [0.8, 0.6]
    assert read(edge_weight="dist", success=(0.9, 0.5)) == [0.5, 0.9]
    assert read(edge_weight="ignore", success=0.7) == [0.7, 0.7]
    assert imported("graph", path, "--sink", "c", "--edge-weight", "success").links[0].success == 0.8
    with pytest.raises(ScenarioError, match="--edge-weight"):
        read()
