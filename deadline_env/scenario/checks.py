"""Checks across the parts of a scenario: what one part names must exist in another."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Protocol

from deadline_env import limits
from deadline_env.scenario.faults import Fault, KeyPath, LimitFault, show, unknown
from deadline_env.scenario.parts import Channel, Conflict, Flow, Link, Node

LinkName = tuple[str, str]

_MOST_NAMES_SHOWN = 100


class Parts(Protocol):
    """What the checks read of a `Scenario`."""

    nodes: dict[str, Node]
    channels: dict[str, Channel]
    links: tuple[Link, ...]
    conflicts: tuple[Conflict, ...]
    flows: tuple[Flow, ...]

    @property
    def node_names(self) -> tuple[str, ...]: ...


def check_references(scenario: Parts) -> None:
    """Raise a `Fault` for the first duplicate, missing link or channel, or unreachable destination."""
    nodes = dict.fromkeys(scenario.node_names)
    if len(nodes) > limits.MAX_NODES:
        raise LimitFault(f"{len(nodes):,} nodes are above the limit of {limits.MAX_NODES:,}", "links")
    if (states := sum(channel.cycle or 0 for channel in scenario.channels.values())) > limits.MAX_CYCLES_STATES:
        raise LimitFault(
            f"the cycles' {states:,} states are above the limit of {limits.MAX_CYCLES_STATES:,}", "channels"
        )
    links: set[LinkName] = set()
    for index, link in enumerate(scenario.links):
        if (link.source, link.target) in links:
            raise Fault(f"duplicate link from {show(link.source)} to {show(link.target)}", "links", index)
        links.add((link.source, link.target))
        _check_channel(scenario, link, ("links", index))

    for index, conflict in enumerate(scenario.conflicts):
        named = set()
        for position, name in enumerate(conflict.links):
            if name not in links:
                raise Fault(_missing_link(name, links, nodes), "conflicts", index, "links", position)
            if name in named:
                raise Fault("duplicate link in one conflict", "conflicts", index, "links", position)
            named.add(name)

    flow_names = set()
    for index, flow in enumerate(scenario.flows):
        if flow.name in flow_names:
            raise Fault(f"duplicate flow name {show(flow.name)}", "flows", index, "name")
        flow_names.add(flow.name)
        if (followed := flow.arrivals.followed) is not None:
            path = "flows", index, "arrivals"
            _check_states(scenario, followed, path, ("rate",), len(flow.arrivals.rate_by_state))
        for position, hop in enumerate(pairwise(flow.route or ()), start=1):
            if hop not in links:
                raise Fault(_missing_link(hop, links, nodes), "flows", index, "route", position)
        for key, node in zip(("source", "destination"), flow.ends, strict=True):
            if node not in nodes:
                raise Fault(unknown("node", node, nodes), "flows", index, key)

    for index, hops in _free_hops(scenario, links).items():
        if hops == math.inf:
            source, destination = map(show, scenario.flows[index].ends)
            cause = f"{destination} is unreachable from {source}: no path of links leads there"
            raise Fault(cause, "flows", index, "destination")


def find_warnings(scenario: Parts) -> Iterator[tuple[KeyPath, str]]:
    """What is valid but probably not meant: one node spelt two ways, flows that never deliver, and unused limits."""
    if cause := similar_names(scenario.node_names):
        yield (), cause
    usable = {(link.source, link.target) for link in scenario.links if any(any(p) for _, p in link.options)}
    free_hops = _free_hops(scenario, usable)
    for index, flow in enumerate(scenario.flows):
        if flow.route:
            hops = len(flow.route) - 1 if usable.issuperset(pairwise(flow.route)) else math.inf
        else:
            hops = free_hops[index]
        deadline = max(flow.deadline_law)
        if hops > deadline:
            cause = (
                f"it needs {hops} slots and has {deadline}" if hops < math.inf else "a link on its way has success 0"
            )
            yield ("flows", index), f"flow {show(flow.name)} can never meet its deadline: {cause}"
    linked = {end for link in scenario.links for end in (link.source, link.target)}
    for name, node in scenario.nodes.items():
        if name not in linked and (node.budget is not None or node.peak is not None):
            yield ("nodes", name), f"no link names node {show(name)}, so its limits have no effect"


def similar_names(nodes: Iterable[str]) -> str:
    """A warning of the nodes whose names differ only in case, accents or punctuation. Empty if there are none."""
    first: dict[str, str] = {}
    pairs = []
    for name in nodes:
        unaccented = re.sub("[\u0300-\u036f\u200b\ufeff]", "", unicodedata.normalize("NFKD", name))
        other = first.setdefault(re.sub(r"(?<=.)[\s_-]+", " ", unaccented.casefold().rstrip(".,;")), name)
        if other != name:
            pairs.append(f"{show(other)} and {show(name)}")
    if len(pairs) > _MOST_NAMES_SHOWN:
        pairs[_MOST_NAMES_SHOWN:] = [f"{len(pairs) - _MOST_NAMES_SHOWN:,} more pairs"]
    cause = "these names differ only in case, accents or punctuation, but are separate nodes"
    return f"{cause}: {'; '.join(pairs)}" if pairs else ""


def _check_channel(scenario: Parts, link: Link, path: KeyPath) -> None:
    successes = {("levels", i, "success"): level.success for i, level in enumerate(link.levels or ())}
    for keys, success in successes.items() or [(("success",), link.success)]:
        if link.channel is not None:
            _check_states(scenario, link.channel, path, keys, len(success) if isinstance(success, tuple) else 1)
        elif isinstance(success, tuple):
            raise Fault("a list of successes needs a 'channel' on the link", *path, *keys)


def _check_states(scenario: Parts, channel: str, path: KeyPath, keys: KeyPath, given: int) -> None:
    """The part at `path` names this channel, and has `given` numbers for its states under `keys`."""
    if channel not in scenario.channels:
        raise Fault(unknown("channel", channel, scenario.channels), *path, "channel")
    if given != (states := scenario.channels[channel].states):
        cause = f"needs one {keys[-1]} for each of the {states} states of channel {show(channel)}, but has {given}"
        raise Fault(cause, *path, *keys)


def _missing_link(name: LinkName, links: set[LinkName], nodes: dict[str, None]) -> str:
    cause = f"there is no link from {show(name[0])} to {show(name[1])}"
    for node in name:
        if node not in nodes:
            return f"{cause}: {unknown('node', node, nodes)}"
    return cause + ("; links are directed, and only the reverse exists" if name[::-1] in links else "")


def _free_hops(scenario: Parts, links: set[LinkName]) -> dict[int, float]:
    """The fewest hops of each freely routed flow, by index, with one search per destination."""
    by_destination = defaultdict(list)
    for index, flow in enumerate(scenario.flows):
        if flow.route is None:
            by_destination[flow.ends[1]].append(index)
    flows = sum(map(len, by_destination.values()))
    if flows * len(links) > limits.MAX_ROUTING_SEARCH:  # compiling the tables searches once per flow
        size = f"{flows:,} flows × {len(links):,} links"
        raise LimitFault(f"free routing over {size} is above the limit of {limits.MAX_ROUTING_SEARCH:,}", "flows")
    senders = defaultdict(list)
    for source, target in links:
        senders[target].append(source)
    hops = {}
    for destination, indices in by_destination.items():
        distance = hop_counts(senders, destination)
        hops.update({index: distance.get(scenario.flows[index].ends[0], math.inf) for index in indices})
    return hops


def hop_counts(neighbours: Mapping[str, list[str]], start: str, end: str | None = None) -> dict[str, int]:
    """Fewest hops from `start`, on paths that do not go on from `end`."""
    distance, frontier = {start: 0}, [start]
    for node in frontier:
        for neighbour in neighbours.get(node, ()) if node != end else ():
            if neighbour not in distance:
                distance[neighbour] = distance[node] + 1
                frontier.append(neighbour)
    return distance
