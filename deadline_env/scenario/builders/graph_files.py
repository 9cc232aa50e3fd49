"""From a graph file and a file of demands to a scenario."""

import warnings
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import networkx as nx

from deadline_env.errors import ScenarioWarning
from deadline_env.scenario.builders.links import name_of
from deadline_env.scenario.builders.networks import build
from deadline_env.scenario.faults import Fault, show
from deadline_env.scenario.fields import name_from
from deadline_env.scenario.graphs.files import FilePath, read_demands, read_graph
from deadline_env.scenario.model import Scenario


def from_graph_file(
    path: FilePath,
    demands: FilePath | None = None,
    *,
    both_ways: bool = False,
    format: str | None = None,
    **settings: Any,
) -> Scenario:
    """Build a scenario from a graph file, as `from_networkx` does from a graph.

    Nodes are named by their labels, unless the sink or the demands call them by their ids.

    Args:
        path: GraphML, GEXF, GML, node-link JSON, an edge list, a CSV list or matrix, or a file of SNDlib or REPETITA.
        demands: Packets a slot: a CSV file of `source,destination,rate`, a CSV matrix with sources in rows, or a
            file of SNDlib or REPETITA. The default is the graph file's own; or give `sink`.
        both_ways: Whether to add the reverse of each link that has none.
        format: csv, edgelist, gexf, gml, graphml, json, repetita or sndlib. By default the file's ending tells.
        **settings: The keywords of `BuildSettings`.

    Returns:
        The scenario, named after the file.

    Raises:
        ScenarioError: A file or a setting is faulty. The message names the place and the cause.

    Example:
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     _ = Path(folder, "line.edgelist").write_text("a b 0.8\\nb c 0.6\\n")
        ...     from_graph_file(Path(folder, "line.edgelist"), edge_weight="success", sink="c")
        Scenario('line', nodes=3, links=2, flows=2)
    """
    graph = read_graph(path, weighted=settings.get("edge_weight") is not None, format=format)
    rates = None if demands is None else read_demands(demands)
    called = [settings["sink"]] if settings.get("sink") is not None else [end for pair in rates or () for end in pair]
    try:
        graph = _labelled(graph, called, str(path))
        rates = rates and rates.spelled_as(map(name_of, graph))
    except Fault as fault:
        raise fault.error(path) from None
    graph.name = name_from(Path(path).name.split(".")[0])
    if both_ways:
        graph.add_edges_from([(b, a, edge) for a, b, edge in graph.edges(data=True) if not graph.has_edge(b, a)])
    return build(graph, rates, settings, str(path))


def _labelled(graph: nx.Graph, called: Iterable[Any], source: str) -> nx.Graph:
    """The graph with its labels as names, unless every node that the user has `called` for is an id.

    Labels need not be unique, so a repeated one gets its node's id added.
    """
    ids = {node: name_of(node) for node in graph}
    labels = {
        node: " ".join(str(data.get("label", data.get("name", ""))).split()) or ids[node]
        for node, data in graph.nodes(data=True)
    }
    wanted = set(map(name_of, called))
    if wanted <= set(ids.values()):
        if both := wanted & {label for node, label in labels.items() if label != ids[node]}:
            cause = f"{show(min(both))} is one node's id and another's label, and is taken as the id"
            warnings.warn(f"{source}: {cause}", ScenarioWarning, stacklevel=3)
        return graph
    uses = Counter(labels.values())
    names = {node: label if uses[label] == 1 else f"{label}-{ids[node]}" for node, label in labels.items()}
    for name, count in Counter(names.values()).items():
        if count > 1:
            raise Fault(f"duplicate node name {show(name)}")
    return nx.relabel_nodes(graph, names) if names != ids else graph
