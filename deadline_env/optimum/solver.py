"""The optimum of a scenario, with its prices and its randomised policy."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deadline_env.optimum.columns import Solution, maximise
from deadline_env.optimum.prices import by_name
from deadline_env.optimum.recursion import PacketRecursion
from deadline_env.optimum.states import joint_states
from deadline_env.tables import TablesLike
from deadline_env.tables.arrays import Floats
from deadline_env.tables.constraints import Constraints


class PacketPolicy:
    """What each packet does, from its own queue and the channels ahead of it. It is an `Optimum`'s `policy`.

    Example:
        >>> solve("two-way").policy.shares().shape
        (4,)
    """

    def __init__(
        self, recursion: PacketRecursion, shares: Floats, gains: Floats, move_prices: Floats, weight: Floats
    ) -> None:
        self._states, self._move_queue = recursion.states, recursion.tables.move_queue
        self.choice_shares, self.choice_gains = shares, gains  # (choices,) see PacketStates
        self.move_prices = move_prices  # (moves,) what one attempt pays at the optimal prices
        self.weight = weight  # (flows,) what one delivery earns at them

    def shares(self, channel_states: ArrayLike | None = None) -> Floats:
        """The share of each move's queue to attempt. The shares of one queue sum to 1 at most.

        Args:
            channel_states: (..., channels) the state of every channel, counted from 0. Leave it out without fading.

        Returns:
            (..., moves)

        Raises:
            OptionError: A channel's state is missing, or is none of its states.
        """
        return self._read(self.choice_shares, channel_states)

    def gains(self, channel_states: ArrayLike | None = None) -> Floats:
        """What an attempt adds to a packet's value at the optimal prices, before it pays its own price.

        Args:
            channel_states: As for `shares`.

        Returns:
            (..., moves)

        Raises:
            OptionError: A channel's state is missing, or is none of its states.
        """
        return self._read(self.choice_gains, channel_states)

    def _read(self, by_choice: Floats, channel_states: ArrayLike | None) -> Floats:
        joint = joint_states(self._states, channel_states)
        return by_choice[self._states.move_choices[:-1] + joint[..., self._move_queue]]


@dataclass(frozen=True)
class Optimum:
    """The largest weighted timely throughput, with any targets' bonuses. Unless `attainable`, an upper bound on it.

    Attributes:
        value: The LP's value, a slot.
        attainable: Whether `policy` reaches it.
        gap: The dual function at the prices, less the value. The LP's true value lies within it.
        prices: The price of each node's budget, and 0 for a node without one.
        limit_prices: The price of each hard limit, taken as an average.
        throughput: Each flow's deliveries a slot.
        usage: Each node's cost a slot.
        policy: The randomised policy that the LP found.
        target_prices: For each flow with a target, what a delivery is worth on top of its weight: 0 where the target
            is passed, the whole bonus where it is missed, and between them where it is just met.
        scenario_digest: The digest of the scenario that was solved.

    Example:
        >>> round(solve("shared-source").usage["s1"], 6)
        60.0
    """

    value: float
    attainable: bool
    gap: float
    prices: dict[str, float]
    limit_prices: dict[str, float]
    throughput: dict[str, float]
    usage: dict[str, float]
    policy: PacketPolicy = field(repr=False, compare=False)
    scenario_digest: str | None = field(default=None, repr=False, compare=False)
    target_prices: dict[str, float] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the policy, as plain data."""
        return {name: value for name, value in vars(self).items() if name != "policy"}


def solve(scenario: TablesLike) -> Optimum:
    """Solve a scenario by column generation. Hard limits count as averages, and playout deadlines as their `max`.

    Args:
        scenario: A bundled name, a path, a dict, a `Scenario` or its tables.

    Returns:
        The optimum, with its prices and its policy.

    Raises:
        ScenarioError: The scenario cannot be read.
        TooLargeError: It has too many packet states.
        SolverError: The LP did not converge.

    Example:
        >>> best = solve("shared-source")
        >>> round(best.value, 6), round(best.prices["s1"], 6), best.attainable
        (105.0, 0.5, True)
    """
    recursion = PacketRecursion(scenario)
    tables, constraints = recursion.tables, Constraints(recursion.tables)
    solution = maximise(recursion, constraints)
    move_prices, weight = constraints.at(solution.prices)
    plan = recursion.plan(move_prices, weight)
    visits, attempts = _replay(recursion, constraints, solution)
    move_attempts = np.add.reduceat(attempts, recursion.states.move_choices[:-1])
    usage = np.bincount(tables.move_node, move_attempts * tables.move_cost, tables.num_nodes).astype(float)

    # A capacity of 0 was barred by an infinite price. Any price that no attempt can earn back does the same.
    finite = np.where(np.isinf(solution.prices), constraints.charge, solution.prices)
    prices, limit_prices = np.zeros(tables.num_nodes), finite[constraints.limits]
    prices[tables.budgeted] = finite[constraints.budgets]
    target_prices = constraints.target_prices(solution.prices)
    # Hard limits and playout lead to states that the LP never visits: there, follow the plan.
    present = visits[recursion.choice_state]
    shares = np.divide(attempts, present, out=recursion.shares(plan), where=present > 0)
    return Optimum(
        value=solution.value,
        attainable=tables.attainable,
        gap=solution.gap,
        prices=by_name(tables.node_names, prices),
        limit_prices=by_name(tables.limit_names, limit_prices),
        throughput=by_name(tables.flow_names, solution.throughput),
        usage=by_name(tables.node_names, usage),
        policy=PacketPolicy(recursion, shares, plan.gain, recursion.move_prices(prices, limit_prices), weight),
        target_prices={tables.flow_names[flow]: float(target_prices[flow]) for flow in tables.targeted},
        scenario_digest=tables.scenario.digest(),
    )


def _replay(recursion: PacketRecursion, constraints: Constraints, solution: Solution) -> tuple[Floats, Floats]:
    """Visits to each state and attempts of each choice, per slot, under the optimal mix of plans."""
    tables, choice_flow = recursion.tables, recursion.state_flow[recursion.choice_state]
    visits, attempts = np.zeros(len(recursion.entry)), np.zeros(len(choice_flow))
    unsent = tables.rate.copy()
    for each, packets in solution.plans:
        carried = np.bincount(each.flows, packets, tables.num_flows)
        traffic = recursion.follow(recursion.plan(*constraints.at(each.prices)))
        visits += carried[recursion.state_flow] * traffic.visits
        attempts += carried[choice_flow] * traffic.attempts
        unsent -= carried
    unsent[unsent < 1e-12 * tables.rate] = 0  # rounding error must not mark a state as visited
    idle = recursion.follow(recursion.plan(np.full(tables.num_moves, np.inf), tables.weight))
    return visits + unsent[recursion.state_flow] * idle.visits, attempts
