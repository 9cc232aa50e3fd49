"""From a graph's edges to directed links, each with its success."""

import math
import warnings
from collections import defaultdict
from typing import Any

import networkx as nx

from deadline_env.errors import ScenarioWarning
from deadline_env.scenario.builders.settings import BuildSettings
from deadline_env.scenario.faults import Fault, show
from deadline_env.scenario.fields import to_amount, to_name, to_number, to_probability
from deadline_env.scenario.formats.table import is_missing
from deadline_env.scenario.graphs.demands import Pair
from deadline_env.scenario.graphs.geometry import great_circle_km, km_per_unit, position_of
from deadline_env.scenario.graphs.sizes import check_graph_size

Edge = dict[str, Any]

_CHECKS = {"success": to_probability, "peak": to_number, "dist": to_amount}


def rounded(number: float) -> float:
    """Six digits, so that files are readable and the same on every machine."""
    return float(f"{number:.6g}")


def name_of(node: Any) -> str:
    return to_name("-".join(map(str, node)) if isinstance(node, tuple) else node)  # a grid's nodes are tuples


def usable_links(graph: nx.Graph, settings: BuildSettings, source: str) -> nx.DiGraph:
    """The links of enough success, directed and with text nodes."""
    check_graph_size(graph.number_of_nodes(), graph.number_of_edges())
    network = nx.DiGraph()
    nodes = {}
    for node, attributes in graph.nodes(data=True):
        name = name_of(node)
        if name in network:
            raise Fault(f"duplicate node name {show(name)}: names are text, so 1 and '1' are one node")
        network.add_node(name, **{key: attributes[key] for key in ("budget", "peak") if key in attributes})
        nodes[name] = attributes
    edges = _edges(graph, dict(zip(graph, network, strict=True)), settings.edge_weight, source)
    check_graph_size(len(nodes), len(edges) * (1 if graph.is_directed() else 2))
    for pair, success in _successes(edges, nodes, settings, source).items():
        if success > 0 and success >= settings.min_success:
            for link in [pair] if graph.is_directed() else [pair, pair[::-1]]:
                network.add_edge(*link, success=rounded(success), peak=edges[pair][0].get("peak"))
    return network


def _edges(graph: nx.Graph, names: dict[Any, str], edge_weight: str | None, source: str) -> dict[Pair, list[Edge]]:
    """The edges between each pair of nodes, with their `weight` under the key that it stands for."""
    if edge_weight and not any("weight" in edge for *_, edge in graph.edges(data=True)):
        raise Fault("'edge_weight' says what the edges' weight is, but no edge has one")
    groups = defaultdict(list)
    for start, end, edge in graph.edges(data=True):  # NetworkX gives parallel edges the same direction
        pair = names[start], names[end]
        if edge_weight in _CHECKS and "weight" in edge:
            if edge_weight in edge:
                raise Fault(f"{_place(pair)} has both a weight and its own {edge_weight!r}")
            edge = edge | {edge_weight: edge["weight"]}
        if start != end:
            groups[pair].append(edge)
    if parallel := [pair for pair, group in groups.items() if len(group) > 1]:
        for pair in parallel:
            _check_agreement(pair, groups[pair])
        where = ", ".join(f"from {show(start)} to {show(end)}" for start, end in parallel[:3])
        where += f" and between {len(parallel) - 3:,} more pairs of nodes" if len(parallel) > 3 else ""
        cause = f"the parallel edges {where} are merged: each pair keeps one edge, and peaks are not added up"
        warnings.warn(f"{source}: {cause}", ScenarioWarning, stacklevel=5)
    return groups


def _check_agreement(pair: Pair, group: list[Edge]) -> None:
    """Parallel edges become one link, so they may differ only in length."""
    for key in ("success", "peak"):
        if len({None if edge.get(key) is None else _number(pair, edge, key) for edge in group}) > 1:
            ends = f"from {show(pair[0])} to {show(pair[1])}"
            raise Fault(f"there are several edges {ends}, and they disagree on {key!r}; merge them into one")


def _successes(
    groups: dict[Pair, list[Edge]], nodes: dict[str, dict[str, Any]], settings: BuildSettings, source: str
) -> dict[Pair, float]:
    edges = {pair: group[0] for pair, group in groups.items()}
    lacking = [pair for pair, edge in edges.items() if "success" not in edge]
    if settings.success is None and lacking:
        unused = "weight" in edges[lacking[0]] and not settings.edge_weight
        hint = ", or say that its weight is one with edge_weight='success' (--edge-weight success)" if unused else ""
        raise Fault(f"{_place(lacking[0])} has no 'success'; set it, or give one 'success' for all such edges{hint}")
    if settings.success is not None and edges and not lacking:
        raise Fault("'success' is for edges with none, but every edge has its own")
    near, far = settings.success or (0, 0)
    lengths = (
        _lengths({pair: groups[pair] for pair in lacking}, nodes, source)
        if near != far
        else dict.fromkeys(lacking, 0.0)
    )
    shortest = min(lengths.values(), default=0)
    span = max(lengths.values(), default=0) - shortest or 1
    return {
        pair: near + (far - near) * (lengths[pair] - shortest) / span
        if pair in lengths
        else _number(pair, edge, "success")
        for pair, edge in edges.items()
    }


def _lengths(groups: dict[Pair, list[Edge]], nodes: dict[str, dict[str, Any]], source: str) -> dict[Pair, float]:
    """The shortest that a pair's edges state, or else the great circle."""
    stated = {pair: min(_stated_length(pair, edge) for edge in group) for pair, group in groups.items()}
    measured = {pair: _great_circle(pair, nodes) for pair, length in stated.items() if length == math.inf}
    if 0 < len(measured) < len(stated):
        cause = (
            f"{_place(next(iter(measured)))} states no length, so it gets the great circle in km, as {len(measured):,}"
        )
        cause += f" of {len(stated):,} edges do; the stated lengths must be in km too, or name their unit, as length_m"
        warnings.warn(f"{source}: {cause}", ScenarioWarning, stacklevel=6)
    return stated | measured


def _stated_length(pair: Pair, edge: Edge) -> float:
    """In km, under any usual name, of which `dist` is ours and wins. Infinite if there is none."""
    units = {key: unit for key in edge if (unit := km_per_unit(key)) and not is_missing(str(edge[key]))}
    lengths = {key: _number(pair, edge, key) * units[key] for key in (["dist"] if "dist" in units else units)}
    if lengths and not math.isclose(min(lengths.values()), max(lengths.values()), rel_tol=0.01):
        names = " and ".join(map(show, lengths))
        raise Fault(f"{_place(pair)} has the lengths {names}, which differ; name the one to use 'dist'")
    return next(iter(lengths.values()), math.inf)


def _great_circle(pair: Pair, nodes: dict[str, dict[str, Any]]) -> float:
    ends = []
    for node in pair:
        try:
            ends.append(position_of(nodes[node]))
        except Fault as fault:
            cause = f"{_place(pair)} has no 'dist', 'distance' or 'length', and node {show(node)} gives none: {fault}"
            raise Fault(f"{cause}; set either, or give one 'success' for all such edges") from None
    return great_circle_km(*ends)


def _number(pair: Pair, edge: Edge, key: str) -> float:
    if isinstance(edge[key], Fault):  # a cell that its reader could not read
        raise Fault(f"{key}: {edge[key]}").on_line(edge[key].line)
    try:
        return _CHECKS.get(key, to_amount)(edge[key])
    except Fault as fault:
        raise Fault(f"{_place(pair)}, {key}: {fault}") from None


def _place(pair: Pair) -> str:
    return f"the edge from {show(pair[0])} to {show(pair[1])}"
