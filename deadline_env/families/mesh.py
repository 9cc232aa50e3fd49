"""Random wireless meshes.

A network must come out the same on every machine and release. So it uses only arithmetic, sums in a fixed order, and
`random.Random.random`, whose sequence Python promises to keep.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from random import Random
from typing import Any, NamedTuple, TypeVar

Item = TypeVar("Item")
Links = list[dict[int, float]]  # for each node, its chance of success to each neighbour

SUCCESS_DECILES = 0.3, 0.443, 0.611, 0.784, 0.881, 0.93, 0.953, 0.978, 0.999, 1, 1  # of the links of `grenoble`
NODES_IN_RANGE = 4.5  # on average
MOST_NEIGHBOURS = 6
MOST_JOINED = 4  # by a new node, so that it has room for later ones
MOST_HOPS = 5
DEADLINES_PER_NODE = 4  # the flows' deadlines sum to at most this times the nodes
NODES_PER_SINK = 25
PATTERNS = ("collection",), ("dissemination",), ("pairs",), ("collection", "dissemination", "pairs")
WEIGHTS = (1,), (1, 2, 3), (1, 2, 3), (1, 1, 2, 5)
SLACKS = (1, 2), (1, 2, 3, 4), (3, 4, 5)
MOST_RATE = 0.9


class Demand(NamedTuple):
    path: list[int]  # of the fewest hops. It sizes budgets and rates, and binds no packet
    size: float
    weight: float
    deadline: int


def with_budgets(rng: Random, links: Links) -> dict[str, Any]:
    """Budgets that carry from a third of the traffic to all of it: in proportion to need, or equal everywhere."""
    demands = _draw_demands(rng, links)
    rates = _rates(demands, _between(rng, 0.15, 0.6))
    need = _attempts_needed(links, demands, rates, receiving=False)
    mean_need = math.fsum(need) / sum(each > 0 for each in need)
    load, own_part = _between(rng, 0.7, 3), _pick(rng, (0, 0.8))
    budgets = [round(max((own_part * own + (1 - own_part) * mean_need) / load, 0.05), 3) for own in need]
    return _scenario([{"budget": budget} for budget in budgets], links, demands, rates)


def with_peaks(rng: Random, links: Links) -> dict[str, Any]:
    """One attempt a slot at each node. In a third of the networks, receiving takes that slot too."""
    nodes, demands = len(links), _draw_demands(rng, links)
    half_duplex = rng.random() < 1 / 3
    need = sorted(_attempts_needed(links, demands, [each.size for each in demands], receiving=half_duplex))
    busiest = need[-1 - nodes // (2 * NODES_PER_SINK)]  # a large network has many bottlenecks
    rates = _rates(demands, _between(rng, 0.8, 4) / busiest)
    if not half_duplex:
        return _scenario([{"peak": 1}] * nodes, links, demands, rates)
    touching = [[ends for other in own for ends in ([node, other], [other, node])] for node, own in enumerate(links)]
    conflicts = [{"links": each, "peak": 1} for each in touching]
    return _scenario([{}] * nodes, links, demands, rates) | {"conflicts": conflicts}


def place_nodes(rng: Random, nodes: int) -> Links:
    """Drop nodes on a square, each again until it hears an earlier one, so that the network is connected.

    A link's loss is its length squared, with shadowing, and is 1 at the edge of the range. Between random points it is
    about uniform, so it serves as the link's rank among the measured ones.
    """
    side = math.sqrt(nodes * math.pi / NODES_IN_RANGE)
    places: list[tuple[float, float]] = []
    links: Links = []
    while len(links) < nodes:
        x, y = side * rng.random(), side * rng.random()
        squares = [((x - a) * (x - a) + (y - b) * (y - b), other) for other, (a, b) in enumerate(places)]
        free = [(square, other) for square, other in squares if square < 2 and len(links[other]) < MOST_NEIGHBOURS]
        shadowed = [(square * _between(rng, 0.5, 1.5), other) for square, other in free]
        heard = [(loss, other) for loss, other in shadowed if loss < 1][:MOST_JOINED]
        if heard or not links:
            for loss, other in heard:
                links[other][len(links)] = draw_success(rng, loss)
            links.append({other: draw_success(rng, loss) for loss, other in heard})
            places.append((x, y))
    return links


def draw_success(rng: Random, loss: float) -> float:
    """The two directions of a link differ a little, as measured ones do."""
    rank = 1 - abs(1 - abs(1 - loss + _between(rng, -0.15, 0.15)))  # reflected into [0, 1]
    decile = min(int(10 * rank), 9)
    low, high = SUCCESS_DECILES[decile : decile + 2]
    return round(low + (10 * rank - decile) * (high - low), 3)


def _draw_demands(rng: Random, links: Links) -> list[Demand]:
    nodes = range(len(links))
    patterns, weights, slacks = _pick(rng, PATTERNS), _pick(rng, WEIGHTS), _pick(rng, SLACKS)
    sinks = {_pick(rng, nodes) for _ in range(1 + len(links) // NODES_PER_SINK)}
    room = DEADLINES_PER_NODE * len(links)
    demands: list[Demand] = []
    while True:
        paths, pattern = _paths_from(_pick(rng, nodes), links), _pick(rng, patterns)
        to_sinks = [path for path in paths if path[-1] in sinks]
        path = to_sinks[0] if to_sinks and pattern != "pairs" else _pick(rng, paths)
        deadline = len(path) - 1 + _pick(rng, slacks)
        if (room := room - deadline) < 0:
            return demands
        path = path[::-1] if pattern == "dissemination" else path
        demands.append(Demand(path, _between(rng, 0.3, 1.7), _pick(rng, weights), deadline))


def _paths_from(source: int, links: Links) -> list[list[int]]:
    """To each node within MOST_HOPS, nearest first: of its paths with the fewest hops, that of fewest attempts."""
    best = frontier = {source: (0.0, [source])}
    for _ in range(MOST_HOPS):
        reached: dict[int, tuple[float, list[int]]] = {}
        for node, (attempts, path) in frontier.items():
            for other, chance in links[node].items():
                if other not in best and attempts + 1 / chance < reached.get(other, (math.inf,))[0]:
                    reached[other] = attempts + 1 / chance, [*path, other]
        best, frontier = best | reached, reached
    return [path for _, path in best.values()][1:]


def _rates(demands: list[Demand], scale: float) -> list[float]:
    return [round(min(max(scale * each.size, 0.01), MOST_RATE), 3) for each in demands]


def _attempts_needed(links: Links, demands: list[Demand], rates: list[float], *, receiving: bool) -> list[float]:
    """Each node's attempts a slot if every packet took its demand's path, and with `receiving` those aimed at it."""
    need = [0.0] * len(links)
    for demand, rate in zip(demands, rates, strict=True):
        for sender, receiver in pairwise(demand.path):
            need[sender] += rate / links[sender][receiver]
            need[receiver] += rate / links[sender][receiver] * receiving
    return need


def _scenario(nodes: list[dict[str, Any]], links: Links, demands: list[Demand], rates: list[float]) -> dict[str, Any]:
    return {
        "nodes": dict(enumerate(nodes)),
        "links": [
            {"from": node, "to": other, "success": chance}
            for node, own in enumerate(links)
            for other, chance in own.items()
        ],
        "flows": [
            {"name": f"f{index}", "source": path[0], "destination": path[-1], "weight": weight, "deadline": deadline}
            | {"arrivals": {"kind": "bernoulli", "rate": rate}}
            for index, ((path, _, weight, deadline), rate) in enumerate(zip(demands, rates, strict=True))
        ],
    }


def _between(rng: Random, low: float, high: float) -> float:
    return low + (high - low) * rng.random()


def _pick(rng: Random, items: Sequence[Item]) -> Item:
    return items[int(len(items) * rng.random())]
