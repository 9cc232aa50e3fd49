"""From a NetworkX graph and its demands to a scenario."""

import warnings
from collections import defaultdict
from collections.abc import Mapping
from itertools import cycle, pairwise
from statistics import fmean
from typing import Any

import networkx as nx

from deadline_env import limits
from deadline_env.errors import ScenarioError, ScenarioWarning
from deadline_env.scenario.arrivals import Trace
from deadline_env.scenario.builders.hopping import add_hopping
from deadline_env.scenario.builders.links import name_of, rounded, usable_links
from deadline_env.scenario.builders.settings import BuildSettings
from deadline_env.scenario.checks import similar_names
from deadline_env.scenario.documents import Document, validate
from deadline_env.scenario.faults import Fault, LimitFault, show, unknown
from deadline_env.scenario.fields import to_amount
from deadline_env.scenario.formats.table import is_summary
from deadline_env.scenario.graphs.demands import FileDemands, Pair
from deadline_env.scenario.loading import from_document
from deadline_env.scenario.model import Scenario

Demands = Mapping[Any, Any]


class _DemandFault(Fault):
    """A fault of the demands, which may have a file of their own. Its path is the pair of nodes, if it has one."""


class _DemandTooLarge(_DemandFault, LimitFault):
    pass


def from_networkx(graph: nx.Graph, demands: Demands | None = None, **settings: Any) -> Scenario:
    """Build a scenario with one flow for each demand, on its path of fewest expected attempts.

    Args:
        graph: The network. An undirected edge is a link each way, and parallel edges become one link, with a
            warning. An edge's `success` and `peak`, and a node's `budget` and `peak`, are kept.
        demands: Packets a slot, as `{(source, destination): rate}` or `{source: {destination: rate}}`. The default is
            `graph.graph["demands"]`; or give `sink`.
        **settings: The keywords of `BuildSettings`.

    Returns:
        The scenario, with flows named `SOURCE>DESTINATION`.

    Raises:
        ScenarioError: An edge has no success, a demand has no path, or a setting is faulty.

    Example:
        >>> ring = from_networkx(nx.cycle_graph(6), {(0, 2): 0.5}, success=0.8, slack=1)
        >>> ring.flows[0].route, ring.flows[0].deadline
        (('0', '1', '2'), 3)
    """
    if not isinstance(graph, nx.Graph):
        raise ScenarioError(f"expected a NetworkX graph, not {show(graph)}")
    return build(graph, demands, settings, str(graph.name or "graph"))


def build(graph: nx.Graph, demands: Demands | None, keywords: Mapping[str, Any], source: str) -> Scenario:
    """`from_networkx`, with messages that name `source`."""
    settings = validate(BuildSettings, Document(keywords, source))
    network = nx.DiGraph()
    demands = graph.graph.get("demands") if demands is None and not settings.sink else demands
    try:
        network = usable_links(graph, settings, source)
        rates = _rates(network, demands, settings)
        paths = _paths(network, rates, settings, source)
        nodes = _nodes(network, rates, paths, settings)
        channels = add_hopping(graph, network, source) if settings.hopping else {}
    except Fault as fault:
        if cause := similar_names(network):  # a likely reason for a missing path
            warnings.warn(f"{source}: {cause}", ScenarioWarning, stacklevel=3)
        if isinstance(fault, _DemandFault) and isinstance(demands, FileDemands):
            source = demands.place(*fault.path)
        raise fault.error(source) from None
    arrivals = settings.arrivals
    flows = [
        {
            "name": f"{path[0]}>{path[-1]}",
            **({"route": path} if settings.routing == "fixed" else {"source": path[0], "destination": path[-1]}),
            "weight": weight,
            "target": settings.target,
            "deadline": len(path) - 1 + settings.slack,
            "arrivals": {"kind": arrivals, "rate": rates[pair]} if isinstance(arrivals, str) else arrivals,
        }
        for (pair, path), weight in zip(paths.items(), cycle(settings.weights))
    ]
    data = {
        "name": settings.name or str(graph.name).strip() or "scenario",
        "description": settings.description,
        "nodes": nodes,
        "channels": channels,
        "links": [{"from": start, "to": end, **link} for start, end, link in network.edges(data=True)],
        "conflicts": _half_duplex(network) if settings.half_duplex else [],
        "flows": flows,
    }
    return from_document(Document(data, source))


def _rates(network: nx.DiGraph, demands: Demands | None, settings: BuildSettings) -> dict[Pair, float]:
    if (demands is None) == (settings.sink is None):
        raise Fault("the traffic needs either demands or a 'sink'" + ("" if demands is None else ", not both"))
    if demands is None:
        each = settings.rate if isinstance(settings.arrivals, str) else settings.arrivals.mean_rate
        demands = {(node, settings.sink): each for node in network if node != settings.sink}
    rates = {pair: rate for pair, rate in _read_demands(network, demands).items() if rate > 0 and pair[0] != pair[1]}
    if not rates:
        raise _DemandFault("no demand between two nodes is above 0")
    if settings.largest is not None:
        rates = dict(sorted(rates.items(), key=lambda item: -item[1])[: settings.largest])
    if isinstance(settings.arrivals, Trace) and len(rates) * len(settings.arrivals.counts) > limits.MAX_TRACE_SLOTS:
        raise LimitFault(f"the flows' traces together are above the limit of {limits.MAX_TRACE_SLOTS:,} slots")
    if len(rates) > limits.MAX_FLOWS:
        raise LimitFault(f"{len(rates):,} demands are above the limit of {limits.MAX_FLOWS:,} flows")
    factor = 1 if settings.mean_rate is None else settings.mean_rate / fmean(rates.values())
    rates = {pair: rounded(rate * factor) for pair, rate in rates.items()}
    most, pair = 1 if settings.arrivals == "bernoulli" else limits.MAX_RATE, max(rates, key=rates.__getitem__)
    if settings.sink is None and rates[pair] > most:
        cause = f"the demand from {show(pair[0])} to {show(pair[1])} is a rate of {rates[pair]:g} packets a slot"
        raise _DemandTooLarge(f"{cause}, and the most is {most:,}; scale all with mean_rate (--mean-rate)", *pair)
    return rates


def _read_demands(network: nx.DiGraph, demands: Demands) -> dict[Pair, float]:
    shape = "demands are {(source, destination): rate} or {source: {destination: rate}}"
    if not isinstance(demands, Mapping):
        raise Fault(f"{shape}, not {show(demands)}")
    rates = {}
    for key, value in demands.items():
        if not isinstance(value, Mapping) and not (isinstance(key, tuple) and len(key) == 2):
            raise Fault(f"{shape}, but one has the key {show(key)}")
        row = {(key, end): rate for end, rate in value.items()} if isinstance(value, Mapping) else {key: value}
        for ends, rate in row.items():
            source, destination = pair = name_of(ends[0]), name_of(ends[1])
            for node in pair:
                if node not in network:
                    total = f"{show(node)} sums up the others and is no node; delete it"
                    raise _DemandFault(total if is_summary(node) else unknown("node", node, network), *pair)
            try:
                if pair in rates:
                    raise Fault("it is given twice")
                rates[pair] = to_amount(rate)
            except Fault as fault:
                raise Fault(f"the demand from {show(source)} to {show(destination)}: {fault}") from None
    return rates


def _paths(network: nx.DiGraph, rates: dict[Pair, float], settings: BuildSettings, place: str) -> dict[Pair, list[str]]:
    """Each demand's path of fewest expected attempts. Ties go to the next hop that the graph lists first."""
    sources_of = defaultdict(list)
    for source, destination in rates:
        sources_of[destination].append(source)
    if len(sources_of) * network.number_of_edges() > limits.MAX_ROUTING_SEARCH:
        size = f"{len(sources_of):,} destinations × {network.number_of_edges():,} links"
        raise LimitFault(f"routing over {size} is above the limit of {limits.MAX_ROUTING_SEARCH:,}")
    rank = {node: index for index, node in enumerate(network)}
    backwards = nx.DiGraph()
    backwards.add_nodes_from(network)
    # The cap keeps one hopeless link from swamping the sums, where rounding would make cycles look free.
    backwards.add_weighted_edges_from((b, a, min(1 / p, 1e9)) for a, b, p in network.edges(data="success"))
    paths, hops = {}, 0
    for destination, sources in sources_of.items():
        next_hops, _ = nx.dijkstra_predecessor_and_distance(backwards, destination)
        for source in filter(next_hops.__contains__, sources):
            path = paths[source, destination] = [source]
            while path[-1] != destination:
                path.append(min(next_hops[path[-1]], key=rank.__getitem__))
            if (hops := hops + len(path)) > limits.MAX_VALUES:
                raise LimitFault(f"the routes together are above the limit of {limits.MAX_VALUES:,} hops")
    if lost := [pair for pair in rates if pair not in paths]:
        cause = f"{show(lost[0][1])} is unreachable from {show(lost[0][0])}"
        cause += f" over links of success {settings.min_success:g} or more" if settings.min_success else ""
        if settings.sink is None or not paths:
            raise _DemandFault(cause, *lost[0])
        left_out = f"{len(lost):,} of {len(rates):,} nodes get no flow"
        warnings.warn(f"{place}: {cause}; {left_out}", ScenarioWarning, stacklevel=4)
    return {pair: paths[pair] for pair in rates if pair in paths}


def _nodes(
    network: nx.DiGraph, rates: dict[Pair, float], paths: dict[Pair, list[str]], settings: BuildSettings
) -> dict[str, dict[str, Any]]:
    need: dict[str, float] = defaultdict(float)  # attempts a slot to carry everything
    for pair, path in paths.items():
        for start, end in pairwise(path):
            need[start] += rates[pair] / network[start][end]["success"]
    if settings.routing == "free":  # a node off the best paths must have something to offer a detour
        mean = fmean(need.values())
        need = {node: max(need.get(node, 0), mean) for node in network if network.out_degree(node)}
    nodes = {}
    for node, own in network.nodes(data=True):
        chosen: dict[str, Any] = {}
        if node in need:
            chosen = {"budget": settings.budget, "peak": settings.peak}
            if settings.budget is None and settings.budget_share is not None:
                chosen["budget"] = rounded(settings.budget_share * need[node])
        if network.degree(node):
            nodes[node] = chosen | own
    return nodes


def _half_duplex(network: nx.DiGraph) -> list[dict[str, Any]]:
    groups = ([*network.out_edges(node), *network.in_edges(node)] for node in network)
    return [{"links": links, "peak": 1} for links in groups if links]
