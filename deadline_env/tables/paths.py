"""Where each flow's packets can be, and with how many slots left."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from deadline_env.scenario.checks import hop_counts
from deadline_env.scenario.model import Flow, Scenario

Neighbours = dict[str, list[str]]


class Stop(NamedTuple):
    """A node that a flow's packets can hold at: one queue for each number of slots left from `hops` to `most_slots`."""

    node: str
    hops: int
    most_slots: int
    next_nodes: list[str]


class PathFinder:
    """Finds the stops of each flow, over the links that can ever succeed."""

    def __init__(self, scenario: Scenario) -> None:
        self._ahead: Neighbours = {node: [] for node in scenario.node_names}
        self._behind: Neighbours = {node: [] for node in scenario.node_names}
        self._usable = set()
        for link in scenario.links:
            if any(max(success) > 0 for _, success in link.options):
                self._usable.add((link.source, link.target))
                self._ahead[link.source].append(link.target)
                self._behind[link.target].append(link.source)
        self._hops_to: dict[str, dict[str, int]] = {}

    def stops(self, flow: Flow) -> Iterator[Stop]:
        deadline = max(flow.deadline_law)
        if flow.route is not None:
            hops = list(pairwise(flow.route))
            if len(hops) <= deadline and self._usable.issuperset(hops):
                for done, (node, next_node) in enumerate(hops):
                    yield Stop(node, len(hops) - done, deadline - done, [next_node])
            return
        source, destination = flow.ends
        if destination not in self._hops_to:
            self._hops_to[destination] = hop_counts(self._behind, destination)
        hops_left = self._hops_to[destination]
        for node, done in hop_counts(self._ahead, source, end=destination).items():
            if node != destination and node in hops_left and hops_left[node] <= deadline - done:
                in_time = [ahead for ahead in self._ahead[node] if hops_left.get(ahead, deadline) < deadline - done]
                yield Stop(node, hops_left[node], deadline - done, in_time)
