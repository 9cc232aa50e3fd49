"""From a scenario to its tables."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from deadline_env.errors import TooLargeError
from deadline_env.limits import MAX_MOVES, MAX_QUEUES
from deadline_env.scenario.loading import ScenarioLike, load_scenario
from deadline_env.scenario.model import Playout, Scenario
from deadline_env.tables.arrays import DELIVERED, DROPPED, NO_CHANNEL, Floats, Ints, Tables
from deadline_env.tables.features import features_of
from deadline_env.tables.paths import PathFinder
from deadline_env.tables.sweep import backward_sweep

TablesLike = ScenarioLike | Tables
Columns = dict[str, Any]


def compile_tables(scenario: TablesLike) -> Tables:
    """Compile a scenario into flat, read-only arrays.

    Args:
        scenario: A bundled name, a path, a dict or a `Scenario`. `Tables` are returned as they are.

    Returns:
        Its queues, moves and the rest, in the order of an env's observations and actions.

    Raises:
        ScenarioError: If the scenario is faulty, or (as `TooLargeError`) has too many queues or moves.

    Example:
        >>> compile_tables("relay").attainable
        False
    """
    if isinstance(scenario, Tables):
        return scenario
    scenario = load_scenario(scenario)
    node_index = {name: index for index, name in enumerate(scenario.node_names)}
    queues = _Queues(scenario, node_index)
    columns = _nodes(scenario) | _flows(scenario, queues) | _links(scenario, node_index) | _limits(scenario)
    columns |= _rates(scenario, columns["channel_law"]) | queues.columns | _moves(scenario, queues)
    columns["node_queues"] = _offsets(np.bincount(columns["queue_node"], minlength=len(node_index)))
    columns["node_moves"] = columns["queue_moves"][columns["node_queues"]]
    columns |= {"name": scenario.name, "features": features_of(scenario)}
    tables = Tables(scenario=scenario, overspend_price=np.zeros(len(node_index)), **columns)
    np.maximum.at(tables.overspend_price, tables.move_node, _most_earned_per_cost(tables))
    for value in vars(tables).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
    return tables


class _Queues:
    """Numbers the queues. A stop's queues are consecutive, so (stop, slots left) finds one by arithmetic."""

    def __init__(self, scenario: Scenario, node_index: dict[str, int]) -> None:
        stops, self.hops, self.source_stop = _find_stops(scenario, node_index)
        stop_flow, stop_node, self.fewest_slots, self.most_slots = stops
        order = np.argsort(stop_node, kind="stable")
        sizes = (self.most_slots - self.fewest_slots + 1)[order]
        self.first_queue = np.empty_like(order)
        self.first_queue[order] = _offsets(sizes)[:-1]
        stop = np.repeat(order, sizes)
        hops = self.fewest_slots[stop]
        slots = hops + _ranks(sizes)
        self.columns = {
            "queue_flow": stop_flow[stop],
            "queue_node": stop_node[stop],
            "queue_slots": slots,
            "queue_hops": hops,
            "queue_wait": np.where(slots > hops, np.arange(len(stop)) - 1, DROPPED),
        }

    def at(self, stop: Ints, slots: Ints, otherwise: int) -> Ints:
        """The queues of these stops, and `otherwise` where the stop is -1 or the slots are too few."""
        queue = np.full(len(stop), otherwise)
        known = np.flatnonzero(stop >= 0)
        slack = slots[known] - self.fewest_slots[stop[known]]
        queue[known] = np.where(slack >= 0, self.first_queue[stop[known]] + slack, otherwise)
        return queue


def _find_stops(scenario: Scenario, node_index: dict[str, int]) -> tuple[Ints, Ints, Ints]:
    """Stops as (flow, node, fewest slots, most slots); hops as (stop, link, next stop, fewest slots); source stops."""
    link_index = {(link.source, link.target): index for index, link in enumerate(scenario.links)}
    levels = [len(link.options) for link in scenario.links]
    finder = PathFinder(scenario)
    stops: list[int] = []
    hops: list[int] = []
    source_stop = []
    queue_count = move_count = 0
    for flow_index, flow in enumerate(scenario.flows):
        found = {stop.node: (len(stops) // 4 + rank, stop) for rank, stop in enumerate(finder.stops(flow))}
        source, destination = flow.ends
        source_stop.append(found[source][0] if source in found else -1)
        for index, stop in found.values():
            stops += flow_index, node_index[stop.node], stop.hops, stop.most_slots
            queue_count += stop.most_slots - stop.hops + 1
            for node in stop.next_nodes:
                next_stop, fewest = (-1, 1) if node == destination else (found[node][0], found[node][1].hops + 1)
                link = link_index[stop.node, node]
                hops += index, link, next_stop, fewest
                move_count += (stop.most_slots - fewest + 1) * levels[link]
        for count, limit, what in (queue_count, MAX_QUEUES, "queues"), (move_count, MAX_MOVES, "moves"):
            if count > limit:
                raise TooLargeError(
                    f"{scenario.name}: flows[{flow_index}] ({flow.name}) takes the scenario past the limit of "
                    f"{limit:,} {what}; use fewer flows or shorter deadlines"
                )
    return _ints(stops).reshape(-1, 4).T, _ints(hops).reshape(-1, 4).T, _ints(source_stop)


def _moves(scenario: Scenario, queues: _Queues) -> Columns:
    stop, link, next_stop, fewest = queues.hops
    options = [option for each in scenario.links for option in each.options]
    link_options = _offsets(len(each.options) for each in scenario.links)
    link_channel = _channel_numbers(scenario, (each.channel for each in scenario.links))

    levels = np.diff(link_options)[link]
    sizes = (queues.most_slots[stop] - fewest + 1) * levels
    hop = np.repeat(np.arange(len(stop)), sizes)
    slack, level = np.divmod(_ranks(sizes), levels[hop])
    slots = fewest[hop] + slack
    queue = queues.at(stop[hop], slots, DROPPED)
    order = np.argsort(queue, kind="stable")
    hop, level, slots, queue = hop[order], level[order], slots[order], queue[order]
    option = link_options[link[hop]] + level
    return {
        "queue_moves": _offsets(np.bincount(queue, minlength=len(queues.columns["queue_flow"]))),
        "move_queue": queue,
        "move_link": link[hop],
        "move_level": level,
        "move_next": queues.at(next_stop[hop], slots - 1, DELIVERED),
        "move_cost": _floats(cost for cost, _ in options)[option],
        "move_channel": link_channel[link[hop]],
        "move_chance": _offsets(len(success) for _, success in options)[option],
        "num_chances": sum(len(success) for _, success in options),
        "chances": _floats(chance for _, success in options for chance in success),
    }


def _nodes(scenario: Scenario) -> Columns:
    names = tuple(scenario.node_names)
    budgets = {name: node.budget for name, node in scenario.nodes.items() if node.budget is not None}
    budget = _floats(budgets.get(name, np.inf) for name in names)
    return {"node_names": names, "budget": budget, "budgeted": np.flatnonzero(np.isfinite(budget))}


def _flows(scenario: Scenario, queues: _Queues) -> Columns:
    flows = scenario.flows
    deadlines = [
        dict.fromkeys(range(flow.deadline.min, flow.deadline.max), 0.0) | flow.deadline_law
        if isinstance(flow.deadline, Playout)
        else flow.deadline_law
        for flow in flows
    ]
    sizes = _ints(map(len, deadlines))
    slots = _ints(deadline for law in deadlines for deadline in law)
    return {
        "flow_names": tuple(flow.name for flow in flows),
        "weight": _floats(flow.weight for flow in flows),
        "bonus": _floats(flow.target.bonus if flow.target else 0 for flow in flows),
        "target_ratio": _floats(flow.target.ratio if flow.target else 0 for flow in flows),
        "targeted": np.flatnonzero([flow.target is not None for flow in flows]),
        "playout_flows": np.flatnonzero([isinstance(flow.deadline, Playout) for flow in flows]),
        "free_flows": np.flatnonzero([flow.route is None for flow in flows]),
        "flow_entries": _offsets(sizes),
        "entry_slots": slots,
        "entry_share": _floats(share for law in deadlines for share in law.values()),
        "entry_queue": queues.at(np.repeat(queues.source_stop, sizes), slots, DROPPED),
    }


def _rates(scenario: Scenario, laws: tuple[Floats, ...]) -> Columns:
    channels = _channel_numbers(scenario, (flow.arrivals.followed for flow in scenario.flows))
    rates = [flow.arrivals.rate_by_state for flow in scenario.flows]
    pairs = zip(channels.tolist(), rates, strict=True)
    return {
        "flow_channel": channels,
        "rate": _floats(own[0] if channel == NO_CHANNEL else laws[channel] @ own for channel, own in pairs),
        "flow_state_rates": _offsets(map(len, rates)),
        "state_rate": _floats(rate for own in rates for rate in own),
    }


def _channel_numbers(scenario: Scenario, names: Iterable[str | None]) -> Ints:
    number = {name: index for index, name in enumerate(scenario.channels)}
    return _ints(NO_CHANNEL if name is None else number[name] for name in names)


def _links(scenario: Scenario, node_index: dict[str, int]) -> Columns:
    channels = scenario.channels.values()
    return {
        "link_names": tuple((link.source, link.target) for link in scenario.links),
        "link_source": _ints(node_index[link.source] for link in scenario.links),
        "link_target": _ints(node_index[link.target] for link in scenario.links),
        "channel_names": tuple(scenario.channels),
        "channel_states": _ints(channel.states for channel in channels),
        "channel_transition": tuple(channel.matrix for channel in channels),
        "channel_law": tuple(channel.law for channel in channels),
    }


def _limits(scenario: Scenario) -> Columns:
    limits_of: dict[tuple[str, str], list[int]] = {(link.source, link.target): [] for link in scenario.links}
    links_from: dict[str, list[tuple[str, str]]] = {}
    for ends in limits_of:
        links_from.setdefault(ends[0], []).append(ends)
    candidates: list[tuple[str, int | None, Iterable[tuple[str, str]]]] = [
        *((f"node {name}", node.peak, links_from.get(name, ())) for name, node in scenario.nodes.items()),
        *((f"link {link.source} -> {link.target}", link.peak, [(link.source, link.target)]) for link in scenario.links),
        *((f"conflict {index}", conflict.peak, conflict.links) for index, conflict in enumerate(scenario.conflicts)),
    ]
    limits = [(name, peak, links) for name, peak, links in candidates if peak is not None]
    for index, (_, _, links) in enumerate(limits):
        for ends in set(links):
            limits_of[ends].append(index)
    return {
        "limit_names": tuple(name for name, _, _ in limits),
        "limit_peak": _ints(peak for _, peak, _ in limits),
        "link_limits": _offsets(map(len, limits_of.values())),
        "limit_of_link": _ints(limit for each in limits_of.values() for limit in each),
    }


def _most_earned_per_cost(tables: Tables) -> Floats:
    """Per move: success × the packet's value after it ÷ cost, at zero prices and in the best channel states.

    A node's largest is its κ.
    """
    starts = _offsets(len(success) for link in tables.scenario.links for _, success in link.options)[:-1]
    best = np.zeros_like(tables.chances)
    best[starts] = np.maximum.reduceat(tables.chances, starts)
    success = best[tables.move_chance]

    value, earned = np.zeros(tables.num_queues + 1), np.empty(tables.num_moves)
    for moves, after, stay in backward_sweep(tables, value, tables.full_weight[tables.move_flow]):
        np.maximum.at(value, tables.move_queue[moves], stay + success[moves] * np.maximum(after - stay, 0))
        earned[moves] = success[moves] * after
    return earned / tables.move_cost


def _ints(values: Iterable[int]) -> Ints:
    return values if isinstance(values, np.ndarray) else np.fromiter(values, dtype=np.int64)


def _floats(values: Iterable[float]) -> Floats:
    return np.fromiter(values, dtype=np.float64)


def _offsets(sizes: Iterable[int]) -> Ints:
    return np.concatenate([[0], np.cumsum(_ints(sizes))])


def _ranks(sizes: Ints) -> Ints:
    """0 to size - 1 for each size in turn."""
    return np.arange(sizes.sum()) - np.repeat(_offsets(sizes)[:-1], sizes)
