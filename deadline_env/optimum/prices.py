"""Packet values and the dual function at given prices, and the offline iteration that finds the best prices."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real

import numpy as np

from deadline_env.errors import OptionError, whole_number
from deadline_env.optimum.recursion import PacketRecursion, Plan
from deadline_env.optimum.states import state_law
from deadline_env.tables import TablesLike
from deadline_env.tables.arrays import Floats, Tables
from deadline_env.tables.constraints import Constraints

Prices = Mapping[str, float]

MAX_PATH_VALUES = 50_000_000  # steps × prices


@dataclass(frozen=True)
class PricePath:
    """The course of the price iteration. Each array has one element per step, from the zero prices on.

    Attributes:
        prices: The price of each node that has a budget.
        limit_prices: The price of each hard limit.
        dual: The dual function. Each element is an upper bound on the optimum.
        target_prices: The price of each flow that has a target.

    Example:
        >>> iterate_prices("shared-source", steps=3).dual.shape
        (4,)
    """

    prices: dict[str, Floats]
    limit_prices: dict[str, Floats]
    dual: Floats
    target_prices: dict[str, Floats] = field(default_factory=dict)


def packet_values(
    scenario: TablesLike,
    prices: Prices,
    limit_prices: Prices | None = None,
    *,
    channels: Mapping[str, int] | None = None,
    target_prices: Prices | None = None,
) -> dict[tuple[str, str, int], float]:
    """The value V of a packet in every queue, when each attempt must pay these prices.

    Args:
        scenario: A bundled name, a path, a dict, a `Scenario` or its tables.
        prices: The price of a unit of cost, by node. One that is left out is 0.
        limit_prices: The price of an attempt, by hard limit, named as in `Optimum.limit_prices`.
        channels: The present state of channels by name, counted from 0. The others are averaged over their
            stationary law.
        target_prices: What a delivery earns on top of its weight, by flow: from 0 to its target's bonus.

    Returns:
        V by (flow, node, slots left).

    Raises:
        OptionError: A name is unknown, or a price or a state cannot be used.
        TooLargeError: The scenario has too many packet states.

    Example:
        >>> packet_values("shared-source", {"s1": 0.25})["f1", "s1", 3]
        0.75
    """
    recursion = PacketRecursion(scenario)
    tables = recursion.tables
    by_node, others = _given_prices(tables, prices, limit_prices, target_prices)
    plan = recursion.plan(*Constraints(tables, np.arange(tables.num_nodes)).at(np.append(by_node, others)))
    law = state_law(recursion.states, _channel_laws(tables, channels or {}))
    values = np.bincount(recursion.state_queue, law * plan.value, tables.num_queues)
    queues = zip(tables.queue_flow, tables.queue_node, tables.queue_slots.tolist(), values.tolist(), strict=True)
    return {(tables.flow_names[flow], tables.node_names[node], slots): value for flow, node, slots, value in queues}


def dual_function(
    scenario: TablesLike, prices: Prices, limit_prices: Prices | None = None, *, target_prices: Prices | None = None
) -> float:
    """D = Σ rate · E[V(new packet)] + Σ price · budget + Σ limit price · peak. Its minimum is the optimum.

    Each target adds (bonus - its price) · the deliveries a slot that it requires.

    Args:
        scenario: A bundled name, a path, a dict, a `Scenario` or its tables.
        prices: The price of a unit of cost, by node. One that is left out is 0.
        limit_prices: The price of an attempt, by hard limit, named as in `Optimum.limit_prices`.
        target_prices: What a delivery earns on top of its weight, by flow: from 0 to its target's bonus.

    Returns:
        D, which is an upper bound on the optimum at any prices.

    Raises:
        OptionError: A name is unknown, a price cannot be used, or a node with no budget has one.
        TooLargeError: The scenario has too many packet states.

    Example:
        >>> dual_function("shared-source", {}), dual_function("shared-source", {"s1": 0.5})
        (125.0, 105.0)
    """
    recursion = PacketRecursion(scenario)
    tables = recursion.tables
    by_node, others = _given_prices(tables, prices, limit_prices, target_prices)
    for node in np.flatnonzero((by_node > 0) & np.isinf(tables.budget)):
        raise OptionError(
            f"prices: node {tables.node_names[node]!r} has no budget, so its price must be 0. "
            "The price of a peak goes in limit_prices"
        )
    return _dual(recursion, Constraints(tables), np.append(by_node[tables.budgeted], others))[0]


def iterate_prices(scenario: TablesLike, *, steps: int = 2000, step_size: float = 0.2) -> PricePath:
    """Minimise the dual function by projected subgradient steps, with no LP.

        price ← max(0, price + step_size / √step · unit · (usage - budget) / size)

    Usage is the mean under the best plan at the present prices. `unit` and `size` are constants of each budget that
    make the step free of units: κ, and the larger of the budget and the usage at zero prices. A hard limit is
    treated alike, with its peak as the budget and the largest weight as the unit. A target's price rises with
    the deliveries that are missing, in units of its bonus, which it never passes.

    Args:
        scenario: A bundled name, a path, a dict, a `Scenario` or its tables.
        steps: How many steps to take.
        step_size: The size of the first.

    Returns:
        The prices and the dual function at every step.

    Raises:
        OptionError: `steps` or `step_size` cannot be used.
        TooLargeError: The scenario has too many packet states.

    Example:
        >>> path = iterate_prices("shared-source", steps=200)
        >>> round(float(path.prices["s1"][-1]), 1)
        0.5
    """
    steps = whole_number("steps", steps)
    if not isinstance(step_size, Real) or not 0 < step_size < math.inf:
        raise OptionError(f"step_size must be a positive number, not {step_size!r}")
    recursion = PacketRecursion(scenario)
    tables, constraints = recursion.tables, Constraints(recursion.tables)
    capacity, unit, targets = constraints.capacity, constraints.charge, constraints.targets
    most_steps = MAX_PATH_VALUES // (len(capacity) + 1)
    if steps > most_steps:
        raise OptionError(f"steps must be {most_steps:,} at most, since the course of {len(capacity):,} prices is kept")
    path, dual = np.zeros((steps + 2, len(capacity))), np.zeros(steps + 1)
    path[0, targets] = unit[targets]  # a delivery gives back its whole bonus

    for step in range(steps + 1):
        dual[step], plan = _dual(recursion, constraints, path[step])
        traffic = recursion.follow(plan)
        attempts = recursion.move_attempts(traffic) * tables.rate[tables.move_flow]
        usage = constraints.usage(attempts, tables.rate * traffic.delivered)
        if step == 0:
            size = np.maximum(capacity, usage)
            size[size == 0] = 1
        path[step + 1] = np.maximum(0, path[step] + step_size / math.sqrt(step + 1) * unit * (usage - capacity) / size)
        path[step + 1, targets] = np.minimum(path[step + 1, targets], unit[targets])

    course, kept = path[:-1].T, (unit - path[:-1]).T[targets]
    return PricePath(
        prices={tables.node_names[node]: course[row] for row, node in enumerate(tables.budgeted)},
        limit_prices=dict(zip(tables.limit_names, course[constraints.limits], strict=True)),
        dual=dual,
        target_prices={tables.flow_names[flow]: kept[row] for row, flow in enumerate(tables.targeted)},
    )


def by_name(names: tuple[str, ...], values: Floats) -> dict[str, float]:
    """An array over nodes, flows or limits, as a plain dict."""
    return dict(zip(names, np.asarray(values, float).tolist(), strict=True))


def from_names(argument: str, kind: str, names: tuple[str, ...], given: Mapping[str, float]) -> Floats:
    """A user's dict of numbers, 0 or more, as an array. Names that are left out get 0."""
    if not isinstance(given, Mapping):
        raise OptionError(f"{argument} must be a dict of numbers by {kind} name, not {type(given).__name__}")
    values, places = np.zeros(len(names)), {name: place for place, name in enumerate(names)}
    for name, value in given.items():
        if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
            raise OptionError(f"{argument}[{name!r}] must be a finite number, 0 or more, not {value!r}")
        values[place_of(argument, kind, places, name)] = value
    return values


def place_of(argument: str, kind: str, places: Mapping[str, int], name: str) -> int:
    """The index of a name that a user gave."""
    if str(name) not in places:
        shown = ", ".join(list(places)[:10]) + (", ..." if len(places) > 10 else "")
        raise OptionError(f"{argument}: there is no {kind} {name!r}; the scenario has {shown or 'none'}")
    return places[str(name)]


def _given_prices(
    tables: Tables, prices: Prices, limit_prices: Prices | None, target_prices: Prices | None
) -> tuple[Floats, Floats]:
    """A user's prices: those of all nodes, and the rest of the vector of `Constraints`."""
    by_node = from_names("prices", "node", tables.node_names, prices)
    by_limit = from_names(
        "limit_prices", "hard limit", tables.limit_names, {} if limit_prices is None else limit_prices
    )
    by_flow = from_names("target_prices", "flow", tables.flow_names, {} if target_prices is None else target_prices)
    for flow in np.flatnonzero(by_flow > tables.bonus):
        name, bonus = tables.flow_names[flow], tables.bonus[flow]
        raise OptionError(
            f"target_prices[{name!r}] must be at most the bonus of that flow's target, which is {bonus:g}"
        )
    return by_node, np.append(by_limit, (tables.bonus - by_flow)[tables.targeted])


def _channel_laws(tables: Tables, channels: Mapping[str, int]) -> tuple[Floats, ...]:
    laws, places = list(tables.channel_law), {name: place for place, name in enumerate(tables.channel_names)}
    for name, state in channels.items():
        place = place_of("channels", "channel", places, name)
        size = len(laws[place])
        if not isinstance(state, Integral) or not 0 <= int(state) < size:
            raise OptionError(f"channels[{name!r}] must be a state from 0 to {size - 1}, not {state!r}")
        laws[place] = (np.arange(size) == state).astype(float)
    return tuple(laws)


def _dual(recursion: PacketRecursion, constraints: Constraints, prices: Floats) -> tuple[float, Plan]:
    """The dual function, and the best plan at these prices."""
    plan = recursion.plan(*constraints.at(prices))
    return float(recursion.tables.rate @ recursion.entry_values(plan) + prices @ constraints.capacity), plan
