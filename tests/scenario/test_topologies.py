"""Stated lengths, and the files of REPETITA and Rocketfuel."""

import json

import networkx as nx
import pytest

from deadline_env import ScenarioError, ScenarioWarning, from_networkx
from deadline_env.scenario.builders import from_graph_file
from tests.scenario.samples import ANY_FILE, both_ways, rates, successes, text_of, write

pytestmark = pytest.mark.filterwarnings("error::deadline_env.ScenarioWarning")

BY_LENGTH = {"sink": "3", "success": (0.95, 0.6)}
STATED = {("1", "2"): 0.6, ("2", "3"): 0.95}
WRITERS = {
    "json": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph, edges="links"))),
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "gml": nx.write_gml,
    "edgelist": nx.write_edgelist,
    "csv": lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path),
}


def line(first, second):
    """By its coordinates, the first edge is the shorter: 111 km against 445."""
    graph = nx.DiGraph([("1", "2", first), ("2", "3", second)])
    graph.add_nodes_from((node, {"lat": 0, "lon": east}) for node, east in {"1": 0, "2": 1, "3": 5}.items())
    return graph


@pytest.mark.parametrize("ending", WRITERS)
@pytest.mark.parametrize("name", ["distance", "Length", "length_km", "LinkLength", "km"])
def test_a_stated_length_wins_over_coordinates(tmp_path, ending, name):
    WRITERS[ending](line({name: 900}, {name: 500}), path := tmp_path / f"net.{ending}")
    assert successes(from_graph_file(path, **BY_LENGTH)) == STATED


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"Distance (km)": 900}, {"length_m": 500_000}),
        ({"length_miles": 400}, {"len": 500}),
        ({"dist": 900, "length": 1}, {"dist": 500, "length": 2}),
        ({"length_km": 900, "length_m": 900_000}, {"distance": None, "length": 500, "wavelength": 1550}),
    ],
)
def test_lengths_under_several_names(first, second):
    assert successes(from_networkx(line(first, second), **BY_LENGTH)) == STATED


def test_lengths_that_are_in_doubt(tmp_path):
    with pytest.raises(ScenarioError, match="'length' and 'distance', which differ"):
        from_networkx(line({"length": 900, "distance": 100}, {"length": 500}), **BY_LENGTH)
    with pytest.warns(ScenarioWarning, match="from '2' to '3' states no length"):
        assert successes(from_networkx(line({"length": 900}, {}), **BY_LENGTH)) == STATED
    path = write(tmp_path, "net.csv", "from;to;length\n1;2;900\n2;3;1.500\n")
    with pytest.raises(ScenarioError, match=r"line 3: length: '1.500' may hold a thousands mark"):
        from_graph_file(path, **BY_LENGTH)
    assert len(from_graph_file(path, sink="3", success=1).links) == 2  # no length is needed


DEMANDS = "DEMANDS 3\nlabel src dest bw\ndemand_0 0 2 30\ndemand_1 2 1 15\ndemand_2 0 2 10\n"


@pytest.mark.parametrize("way", ANY_FILE)
def test_repetita(tmp_path, way):
    graph = write(tmp_path, "net.graph", ANY_FILE[way](text_of("repetita.graph")))
    scenario = from_graph_file(graph, write(tmp_path, "net.demands", ANY_FILE[way](DEMANDS)), success=0.9)
    assert successes(scenario) == both_ways({("0", "1"): 0.9, ("1", "2"): 0.9})
    assert rates(scenario) == {("0", "2"): 40, ("2", "1"): 15}
    by_delay = from_graph_file(graph, sink="2_Oak", success=(0.9, 0.5))
    assert successes(by_delay) == both_ways({("0_Ash", "1_Elm"): 0.9, ("1_Elm", "2_Oak"): 0.5})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("edge_3 2 1 1 1000 9\n", "", "line 7: the section EDGES has 3 rows, but says 4"),
        ("edge_3 2 1", "edge_3 2 3", "line 12: .*2"),
        ("1000 9\nedge_3", "9\nedge_3", "line 11: expected the columns"),
        ("src dest", "dest src", "line 8: expected the columns"),
        ("NODES 3\n", "", "line 1: expected the section NODES"),
    ],
)
def test_faulty_repetita_files(tmp_path, old, new, message):
    with pytest.raises(ScenarioError, match=f"net.graph, {message}"):
        from_graph_file(write(tmp_path, "net.graph", text_of("repetita.graph").replace(old, new)), sink=0, success=1)


@pytest.mark.parametrize(("name", "options"), [("latencies.intra", []), ("net.txt", ["--format", "edgelist"])])
def test_an_edge_list_under_another_ending(tmp_path, imported, name, options):
    path = write(tmp_path, name, "Ash,+X1 Elm,+X2 3\nElm,+X2 Oak,+X3 7\n")
    scenario = imported("graph", path, "--sink", "Oak,+X3", "--success", "0.9:0.5", "--edge-weight", "dist", *options)
    assert successes(scenario) == {("Ash,+X1", "Elm,+X2"): 0.9, ("Elm,+X2", "Oak,+X3"): 0.5}
    with pytest.raises(ScenarioError, match="did you mean 'edgelist'"):
        from_graph_file(path, format="edge list")
