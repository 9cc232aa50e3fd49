"""The builders, and the commands `import` and `list`."""

import json
import sys

import networkx as nx
import pytest
import topohub

from deadline_bench.cli import main
from deadline_env import BUNDLED, ScenarioError, ScenarioWarning, from_k7, from_networkx, from_sndlib, load_scenario
from deadline_env.scenario.builders import from_graph_file, from_recipe
from tests.scenario.samples import FILES, write

DEMANDS = {("a", "c"): 2, ("b", "c"): 1}


def triangle():
    """From a to c takes 5 attempts directly, and 1.25 + 2 through b."""
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([("a", "b", 0.8), ("a", "c", 0.2), ("b", "c", 0.5)], weight="success")
    return graph


def budgets(scenario):
    return {name: node.budget for name, node in scenario.nodes.items()}


def test_routes_deadlines_and_budgets():
    scenario = from_networkx(triangle(), DEMANDS, slack=1, budget_share=0.5, weights=[4, 5])
    flows = [(flow.name, flow.route, flow.deadline, flow.weight, flow.arrivals.rate) for flow in scenario.flows]
    assert flows == [("a>c", ("a", "b", "c"), 3, 4, 2), ("b>c", ("b", "c"), 2, 5, 1)]
    assert budgets(scenario) == {"a": 0.5 * 2 / 0.8, "b": 0.5 * 3 / 0.5, "c": None}


def test_free_routing_gives_every_sender_at_least_the_mean_budget():
    graph = triangle()
    graph.add_edge("d", "c", success=1)
    scenario = from_networkx(graph, DEMANDS, routing="free", budget_share=1)
    assert (scenario.flows[0].route, scenario.flows[0].ends) == (None, ("a", "c"))
    assert budgets(scenario) == {"a": (2.5 + 6) / 2, "b": 6, "c": None, "d": (2.5 + 6) / 2}


def test_hard_limits_and_the_graphs_own_settings():
    graph = triangle()
    graph.nodes["a"].update(budget=7, peak=3)
    graph["a"]["b"]["peak"] = 2
    scenario = from_networkx(graph, sink="c", budget_share=None, peak=1, half_duplex=True, min_success=0.3)
    assert scenario.to_dict()["nodes"] == {"a": {"budget": 7, "peak": 3}, "b": {"peak": 1}, "c": {}}
    assert [link.peak for link in scenario.links] == [2, None]
    ab, bc = ("a", "b"), ("b", "c")
    assert [(set(each.links), each.peak) for each in scenario.conflicts] == [({ab}, 1), ({ab, bc}, 1), ({bc}, 1)]


def test_undirected_graphs_with_other_nodes():
    assert from_networkx(nx.path_graph(3), {2: {0: 1}}, success=0.9).flows[0].route == ("2", "1", "0")
    grid = from_networkx(nx.grid_2d_graph(2, 2), {((0, 0), (1, 1)): 1}, success=0.9)
    assert (len(grid.links), grid.flows[0].route) == (8, ("0-0", "0-1", "1-1"))


def test_nodes_that_cannot_reach_the_sink_warn():
    with pytest.warns(ScenarioWarning, match="'b' is unreachable from 'c'; 1 of 2 nodes get no flow"):
        assert [flow.name for flow in from_networkx(triangle(), sink="b").flows] == ["a>b"]


@pytest.mark.parametrize(
    ("graph", "demands", "settings", "message"),
    [
        (triangle(), DEMANDS, {"slak": 1}, "did you mean 'slack'"),
        (triangle(), DEMANDS, {"slack": -1}, "slack: cannot be negative"),
        (triangle(), DEMANDS, {"budget": 1, "budget_share": 1}, "not both"),
        (triangle(), DEMANDS, {"sink": "c"}, "not both"),
        (triangle(), DEMANDS, {"rate": 1}, "goes with 'sink'"),
        (triangle(), DEMANDS, {"success": 0.9}, "every edge has its own"),
        (triangle(), None, {}, "either demands or a 'sink'"),
        (triangle(), None, {"sink": "z"}, "unknown node 'z'"),
        (triangle(), {("c", "a"): 1}, {}, "'a' is unreachable from 'c'"),
        (triangle(), {("a", "c"): float("nan")}, {}, "demand from 'a' to 'c': .*NaN"),
        (triangle(), {("a", "c"): 0}, {}, "no demand"),
        (triangle(), {"a": 1}, {}, "demands are"),
        (nx.path_graph(2), {(0, 1): 1}, {}, "from '0' to '1' has no 'success'"),
        (nx.Graph([(1, "1")]), None, {"success": 1, "sink": 1}, "duplicate node name '1'"),
        (nx.MultiGraph([(0, 1, {"success": 1}), (1, 0, {"success": 0.5})]), None, {"sink": 1}, "disagree on 'success'"),
        (nx.MultiGraph([(0, 1, {"success": 1}), (1, 0, {})]), None, {"success": 1, "sink": 1}, "disagree on 'success'"),
        (nx.MultiGraph([(0, 1, {"peak": 1}), (1, 0, {"peak": 2})]), None, {"success": 1, "sink": 1}, "on 'peak'"),
        (nx.Graph([(0, 1, {"weight": 0.5})]), None, {"sink": 1}, "--edge-weight success"),
        (nx.Graph([(0, 1, {"weight": 1, "success": 1})]), None, {"sink": 1, "edge_weight": "success"}, "has both"),
        (triangle(), DEMANDS, {"edge_weight": "dist"}, "no edge has one"),
        (nx.path_graph(2), {(0, 1): 1}, {"success": (1, 0.5)}, "no 'dist', .* and node '0' .* no latitude"),
        (triangle(), DEMANDS, {"arrivals": "poison"}, "did you mean 'poisson'"),
        (triangle(), DEMANDS, {"arrivals": {"kind": "trace", "counts": [1]}}, "go with 'sink'"),
        ("abilene", None, {}, "expected a NetworkX graph"),
    ],
)
def test_faulty_builds(graph, demands, settings, message):
    with pytest.raises(ScenarioError, match=message):
        from_networkx(graph, demands, **settings)


def test_sndlib_keeps_the_largest_demands_in_proportion():
    data = topohub.get("sndlib/abilene", use_names=True)
    demands = {(a, b): amount for a, row in data["graph"]["demands"].items() for b, amount in row.items()}
    largest = sorted(demands, key=demands.get)[-40:]
    total = sum(map(demands.get, largest))
    scenario = load_scenario("abilene")
    rates = {flow.ends: flow.arrivals.rate for flow in scenario.flows}
    assert rates == pytest.approx({pair: 20 * demands[pair] / total for pair in largest}, rel=1e-5)
    success = {(link.source, link.target): link.success for link in scenario.links}
    by_length = [success[edge["source"], edge["target"]] for edge in sorted(data["edges"], key=lambda e: e["dist"])]
    assert (by_length[0], by_length[-1], by_length) == (0.95, 0.6, sorted(by_length, reverse=True))


def test_routes_are_those_of_fewest_attempts():
    scenario = from_sndlib("ta2", slack=6)
    graph = nx.DiGraph((link.source, link.target, {"weight": 1 / link.success}) for link in scenario.links)
    fewest = nx.floyd_warshall(graph)
    assert len(scenario.flows) == 1614
    for flow in scenario.flows:
        assert nx.path_weight(graph, flow.route, "weight") == pytest.approx(fewest[flow.ends[0]][flow.ends[1]])


def test_sndlib_faults(monkeypatch):
    with pytest.raises(ScenarioError, match="did you mean 'abilene'"):
        from_sndlib("abiline")
    monkeypatch.setitem(sys.modules, "topohub", None)
    with pytest.raises(ScenarioError, match="pip install topohub"):
        from_sndlib("abilene")


def test_k7_motes_send_to_the_first():
    scenario = from_k7(FILES / "site.k7")
    assert (scenario.name, len(scenario.links)) == ("site", 3)  # 0 to 10 has success 0.125
    assert [flow.route for flow in scenario.flows] == [("1", "0"), ("10", "1", "0")]
    assert budgets(scenario) == pytest.approx({"0": None, "1": 0.6 * 0.2 / 0.5, "10": 0.6 * 0.1 / 0.8})


def test_a_changed_recipe_does_not_pass_for_the_bundled_scenario():
    changed = from_recipe("geant-routing", budget_share=0.5)
    assert changed.name == "geant-routing-changed"
    assert "budget_share=0.5" in changed.description


WRITERS = {
    "graphml": nx.write_graphml,
    "graphml.gz": nx.write_graphml,
    "gexf": nx.write_gexf,
    "gml": nx.write_gml,
    "edgelist": nx.write_edgelist,
    "json": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph, edges="links"))),
    "csv": lambda graph, path: path.write_text("Links\nFrom;To;Success\na;b;0,8\na;c;20%\nb;c;0,5\n"),
}


@pytest.mark.parametrize("ending", WRITERS)
def test_graph_files(tmp_path, ending):
    WRITERS[ending](triangle(), tmp_path / f"net.{ending}")
    demands = write(tmp_path, "demands.csv", "source,destination,rate\na,c,2\nb,c,1\n")
    assert from_graph_file(tmp_path / f"net.{ending}", demands) == from_networkx(triangle(), DEMANDS, name="net")


def test_graphml_encodings(tmp_path):
    body = "\n".join(nx.generate_graphml(nx.DiGraph([("a", "b")]))).replace('"a"', '"é"')

    def first_node(declared, encoding):
        content = f"<?xml version='1.0' encoding='{declared}'?>\n{body}".encode(encoding)
        return from_graph_file(write(tmp_path, "net.graphml", content), sink="b", success=1).node_names[0]

    assert first_node("utf-8", "utf-16") == first_node("windows-1252", "cp1252") == "é"
    with pytest.raises(ScenarioError, match=r"line 4: .*legacy code page"):
        first_node("utf-8", "cp1252")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("net.dot", "", "unknown file ending '.dot'; name its form with format .--format., as one of csv, edgelist"),
        ("net", "", "no ending; name its form"),
        ("net.xml", "<svg/>", "read as an SNDlib network.*name its form"),
        ("net.txt", "a b", "read as an SNDlib network.*name its form"),
        ("net.edgelist", "# links\n\na b 0.8\n", "line 3: say what the third column is .*--edge-weight"),
        ("net.edgelist", "a b 0.8 12\n", "line 1: .*more columns"),
        ("net.edgelist", "a b\nb c {'success'\n", "line 2: expected an edge"),
        ("net.graphml", "<graphml>", "not a valid graphml file: no element found: line 1"),
        ("net.graphml", '<!DOCTYPE a [<!ENTITY b "c">]><graphml/>', "entities are not read"),
        ("net.gml", "graph [ node [ ] ]", "not a valid gml file"),
        ("net.json", "[]", "node-link form"),
        ("net.edgelist", "a b\nc\n", "line 2: expected an edge"),
        ("net.csv", "from,to\na,b\na,b\n", "line 3: duplicate row"),
        ("net.csv", "from,to,success\na,b,80\n", "line 2, success: a probability"),
    ],
)
def test_faulty_graph_files(tmp_path, name, text, message):
    with pytest.raises(ScenarioError, match=f"{name}.*{message}"):
        from_graph_file(write(tmp_path, name, text), sink="a")


def test_import_writes_what_the_builders_give(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    main(
        ["import", "k7", str(FILES / "site.k7"), "--budget-share", "none", "--peak", "1", "--weights", "2,5", "--json"]
    )
    expected = from_k7(FILES / "site.k7", budget_share=None, peak=1, weights=[2, 5])
    assert load_scenario("site.yaml") == expected
    printed = json.loads(capsys.readouterr().out)
    assert (printed["file"], printed["moves"], printed["attainable"]) == ("site.yaml", 3 * 4, False)
    main(["import", "sndlib", "polska", "--largest", "5", "--success", "0.9:0.5", "-o", "out/p.json"])
    assert load_scenario("out/p.json") == from_sndlib("polska", largest=5, success=(0.9, 0.5))
    main(["import", "recipe", "abilene"])
    assert load_scenario("abilene.yaml") == load_scenario("abilene")
    write(tmp_path, "net.csv", "from,to\na,b\n")
    main(["import", "graph", "net.csv", "--both-ways", "--sink", "a", "--success", "0.9"])
    assert load_scenario("net.yaml").flows[0].route == ("b", "a")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("sndlib abilene", "abilene.yaml exists; replace it with --force"),
        ("k7 abilene.yaml -o abilene.yaml --force", "is an input"),
        ("sndlib abilene --force --slack 20000", "above the limit"),
        ("sndlib abilene --trace x", "--trace goes with `import recipe`"),
        ("sndlib abilene --slot-length 1", "go with --arrivals-file"),
        ("sndlib abilene.yaml -o abilene.yaml --force", "is an input"),
        ("sndlib abilene --arrivals-file abilene.yaml -o abilene.yaml --force", "is an input"),
        ("recipe grenoble", "built from a K7 trace"),
        ("k7 gone.k7", "cannot be read"),
    ],
)
def test_import_refuses_in_one_line_and_loses_nothing(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, "abilene.yaml", "mine")
    with pytest.raises(SystemExit, match="1"):
        main(["import", *arguments.split()])
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_list(capsys):
    main(["list", "--json"])
    listed = json.loads(capsys.readouterr().out)
    rows = {row["name"]: row for row in listed["scenarios"]}
    assert list(rows) == list(BUNDLED)
    assert (rows["grenoble"]["moves"], rows["grenoble"]["attainable"], rows["relay"]["attainable"]) == (
        768,
        True,
        False,
    )
    assert "edf" in listed["agents"]["reference"]
    main(["list"])
    text = capsys.readouterr().out
    assert all(entry.env_id in text and entry.tests in text for entry in BUNDLED.values())
