"""Planning on optimistic estimates, for a network whose chances and rates are hidden.

Now and then it solves the LP of the network that its counts so far describe. In every slot it runs the packet recursion
on the latest counts at those prices, each moved by what its node has saved, and serves by index.
The constants were tuned on the validation split.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.base import Rows
from baselines.theory.life_prices import price_push, surplus_discount
from deadline_env.errors import UnsupportedScenarioError, whole_number
from deadline_env.optimum.columns import maximise
from deadline_env.optimum.recursion import PacketRecursion
from deadline_env.tables import BASE_FEATURES, NO_CHANNEL, Structure, TablesLike, compile_tables, structure_of
from deadline_env.tables.arrays import Floats
from deadline_env.tables.constraints import Constraints
from deadline_env.tables.estimates import estimated_tables
from deadline_env.tables.graph import Graph, check_graph, env_part, graph_column, lives_so_far

OPTIMISM = 3.0  # imagined successes with which every link starts
SOLVE_RATIO = 1.6  # the LP is solved again when a life is this many times as old
RESERVE = 0.2  # with this much saved, in the unit of `price_push`, a node asks the LP's price
PRICE_SCALE = 2.0  # this much more lowers it by the factor e
LEAST_PRICE = 0.05  # added to the LP's, in mean weights, so that a node which it leaves free guards its last budget
# The LP takes hard limits as averages, and so misses the queueing at them. Each gets this on top, in mean weights.
LIMIT_FLOOR = 0.1


@dataclass
class Prices:
    """One life's latest solution."""

    due: float = 0.0  # the slot of the next
    resources: Floats | None = None  # budgets, then hard limits
    targets: Floats | None = None  # (flows,)


class EstimateAndPlan:
    """Knows a `Structure` and graph observations. Its state holds each life's prices.

    It plans as if each link had one chance, that of its attempts so far, and as if each of a flow's deadlines were as
    likely as the next. It then acts on the chance in the present channel state.
    """

    name = "estimate-and-plan"
    observation_mode, action_mode = "graph", "priority"

    def __init__(self, scenario: TablesLike | Structure, *, seed: int = 0, action_mode: str = "priority") -> None:
        whole_number("seed", seed, 0)  # the env breaks its ties
        if action_mode != self.action_mode:
            raise UnsupportedScenarioError(f"{self.name} needs action_mode='priority': the env keeps its budgets")
        self.structure = known = structure_of(scenario)
        known.require(BASE_FEATURES, self.name)
        self._unit = known.full_weight.mean() or 1.0
        self._attempt_cost = np.where(known.dearest_cost > 0, known.dearest_cost, 1)[known.budgeted]
        # The rows of the graph's links that share a link and a power level.
        first = np.union1d(
            known.move_chance, known.move_chance + np.append(known.channel_states, 1)[known.move_channel]
        )
        self._option = np.searchsorted(first, np.arange(known.num_chances), side="right")
        model = estimated_tables(known, np.ones(known.num_moves), np.ones(known.num_flows))
        self._recursion = PacketRecursion(model)

    def predict(
        self,
        observation: Graph,
        state: list[Prices] | None = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Rows, list[Prices]]:
        """Priorities for one graph observation or a batch. Pass the state back in."""
        graph = check_graph(observation, self.structure, self.name)
        ages = lives_so_far(graph, state, self.name)
        state = [state[env] if state and age else Prices() for env, age in enumerate(ages)]
        actions = np.stack([self._priorities(env_part(graph, env), own) for env, own in enumerate(state)])
        return (actions if np.ndim(observation["slot"]) == 2 else actions[0]), state

    def _priorities(self, graph: Graph, prices: Prices) -> Rows:
        known, recursion, age = self.structure, self._recursion, float(graph["slot"][0])
        arrivals, deliveries = (
            graph_column(graph, "flows", name)[: known.num_flows] for name in ("arrivals", "deliveries")
        )
        chances, pooled, rate = self._estimates(graph)
        if age >= prices.due:
            self._solve(prices, pooled, rate)
            prices.due = max(SOLVE_RATIO * age, age + 4)
        assert prices.resources is not None and prices.targets is not None

        budgeted, cost = known.budgeted, self._attempt_cost
        debt = graph_column(graph, "nodes", "debt")[budgeted]
        push = price_push(debt, known.budget[budgeted], cost, age, RESERVE, PRICE_SCALE)
        of_budgets, of_limits = np.split(np.minimum(prices.resources, 1e100), [len(budgeted)])
        node_prices = np.zeros(known.num_nodes)
        node_prices[budgeted] = (of_budgets + LEAST_PRICE * self._unit / cost) * np.exp(push)
        discount = surplus_discount(deliveries, arrivals, known.target_ratio)
        weight = known.weight + np.clip(prices.targets - known.bonus * discount, 0, known.bonus)

        move_prices = recursion.move_prices(node_prices, of_limits + LIMIT_FLOOR * self._unit)
        plan = recursion.plan(move_prices, weight, pooled[known.move_chance])
        listed = np.count_nonzero(graph["move_mask"])
        move, link = (graph_column(graph, "move_index", name)[:listed] for name in ("move", "link"))
        gain = plan.gain[move] * chances[link] / pooled[link]
        # Room under a hard limit cannot be saved, so it is free. A move that loses nothing may fill it.
        index = gain - node_prices[known.queue_node[known.move_queue[move]]] * known.move_cost[move]
        advances = (
            graph_column(graph, "moves", "hops_after")[:listed] < graph_column(graph, "moves", "hops_left")[:listed]
        )
        priorities = np.full(len(graph["move_mask"]), -1, np.float32)
        priorities[:listed] = np.clip(index / (2 * known.full_weight.max() or 1) + 1e-9 * advances, -1, 1)
        return priorities

    def _estimates(self, graph: Graph) -> tuple[Floats, Floats, Floats]:
        """Each link row's chance, the same pooled over its channel's states, and each flow's rate."""
        known = self.structure
        attempts, successes = (
            graph_column(graph, "links", name)[: known.num_chances] for name in ("attempts", "successes")
        )
        pooled = _optimistic(np.bincount(self._option, attempts), np.bincount(self._option, successes))[self._option]
        rate = (graph_column(graph, "flows", "arrivals")[: known.num_flows] + 0.5) / (float(graph["slot"][0]) + 2)
        return _optimistic(attempts, successes), pooled, rate

    def _solve(self, prices: Prices, chances: Floats, rate: Floats) -> None:
        model = estimated_tables(self.structure, chances[self.structure.move_chance], rate)
        constraints = Constraints(model)
        found = maximise(PacketRecursion(model), constraints).prices
        prices.resources, prices.targets = found[: constraints.targets.start], constraints.target_prices(found)


class InformedPlan(EstimateAndPlan):
    """The same rule, told the true chances and rates. What it gains is what knowing them is worth."""

    name = "informed-plan"

    def __init__(self, scenario: TablesLike, *, seed: int = 0, action_mode: str = "priority") -> None:
        super().__init__(tables := compile_tables(scenario), seed=seed, action_mode=action_mode)
        likelihood = np.ones(tables.num_chances)
        for first, channel in set(zip(tables.move_chance.tolist(), tables.move_channel.tolist(), strict=True)):
            if channel != NO_CHANNEL:
                likelihood[first : first + tables.channel_states[channel]] = tables.channel_law[channel]
        pooled = np.bincount(self._option, likelihood * tables.chances)[self._option]
        self._truth = tables.chances, np.maximum(pooled.astype(float), 1e-9), tables.rate

    def _estimates(self, graph: Graph) -> tuple[Floats, Floats, Floats]:
        return self._truth


def _optimistic(attempts: np.ndarray, successes: np.ndarray) -> Floats:
    return (successes + OPTIMISM) / (attempts + OPTIMISM)
