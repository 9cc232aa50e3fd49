"""The exact optimum, by column generation over parts of a scenario that meet only in the budgets.

A part is a set of flows for which value iteration finds the best policy at given prices. Or it is a free flow, whose
packets do not affect each other, so that the packet recursion does.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from deadline_env.optimum.exact.flow_chain import Check
from deadline_env.optimum.exact.network_chain import NetworkChain
from deadline_env.optimum.master import SolverError
from deadline_env.optimum.recursion import PacketRecursion
from deadline_env.tables.arrays import Floats, Ints, Tables
from deadline_env.tables.constraints import Constraints

ROUNDING = 1e-13  # of the first upper bound
SPREAD = 1e4  # the largest unit of usage, in capacities
MAX_ROUNDS = 1000
COLUMN_SECONDS = 2e-5  # about what the master takes for each


class Column(NamedTuple):
    """One policy of one part, with its means a slot."""

    part: int
    worth: float
    usage: Floats  # (constraints,)
    policy: tuple[Ints, Floats] | None = None  # a network's pairs and visits, if they are kept


class Decomposition:
    """The master LP that mixes the parts' policies."""

    def __init__(
        self,
        constraints: Constraints,
        networks: list[NetworkChain],
        free_flows: Ints,
        check: Check,
        keep_policies: bool = False,
    ) -> None:
        self._constraints, self._networks, self._free_flows, self._check = constraints, networks, free_flows, check
        self._tables, self._keep_policies = constraints.tables, keep_policies
        self.columns: list[Column] = []
        self.shares = np.zeros(0)  # of the columns, in the best mix so far

    def brackets(self, target_gap: float) -> Iterator[tuple[float, float]]:
        """A value that a policy reaches and one that none passes, ever closer, until the relative gap is met."""
        low, high, rounding = 0.0, math.inf, 0.0
        for lower, upper in self._rounds(target_gap / 10):
            if high == math.inf:
                rounding = ROUNDING * upper
            low, high = max(low, lower), min(high, upper)
            if high <= rounding < math.inf:  # no relative gap can be met at an optimum of 0
                high = 0.0
            yield float(min(low, high)), float(high)
            if high - low <= target_gap * high < math.inf:
                return

    def _rounds(self, sweep_gap: float) -> Iterator[tuple[float, float]]:
        constraints, prices, mixed = self._constraints, np.zeros(len(self._constraints.capacity)), 0.0
        settled = prices + np.nan
        ceilings = np.full(len(self._networks), np.inf)
        floors = np.zeros(len(self._networks))  # of the parts that no price concerns, which the master leaves out
        for done in range(MAX_ROUNDS):
            move_prices, weight = constraints.at(prices)
            rest = float(prices @ constraints.capacity) + self._price_free_flows(move_prices, weight)
            for part, network in enumerate(self._networks):
                priced = is_priced(constraints, network.flows)
                if done and not priced:
                    continue
                for sweep in network.iterate(move_prices, weight, sweep_gap):
                    ceilings[part], floors[part] = sweep.high, 0 if priced else max(sweep.low, 0)
                    if part == len(self._networks) - 1:  # by now, every ceiling is at these prices
                        yield mixed + floors.sum(), rest + ceilings.sum()
                if priced:
                    visits, throughput, attempts = network.follow(sweep.pairs[None])
                    worth, usage = float(throughput @ self._tables.full_weight), constraints.usage(attempts, throughput)
                    self.columns.append(
                        Column(part, worth, usage, (sweep.pairs, visits) if self._keep_policies else None)
                    )
            self._check(COLUMN_SECONDS * len(self.columns))
            before, upper = prices, rest + ceilings.sum()
            mixed, prices = self._mix()
            yield mixed + floors.sum(), upper
            if np.array_equal(prices, settled):
                return
            if np.array_equal(prices, before):
                # Where traffic dwarfs a budget, a policy's gain is 0 but for the prices' rounding error. So raise them.
                settled, prices = prices, prices * (1 + 1e-9)
                prices[constraints.targets] = settled[constraints.targets]

    @cached_property
    def _recursion(self) -> PacketRecursion:
        return PacketRecursion(self._tables)

    def _price_free_flows(self, move_prices: Floats, weight: Floats) -> float:
        """Add each free flow's best plan to the columns, and return what they all earn after paying the prices."""
        if len(self._free_flows) == 0:
            return 0.0
        recursion, tables = self._recursion, self._tables
        traffic = recursion.follow(plan := recursion.plan(move_prices, weight))
        throughput = tables.rate * traffic.delivered
        attempts = tables.rate[tables.move_flow] * recursion.move_attempts(traffic)
        worth = (throughput * tables.full_weight)[self._free_flows]
        usage = self._constraints.usage_by_flow(attempts, throughput)[self._free_flows].toarray()
        self.columns += map(Column, count(len(self._networks)), worth, usage)
        return float((tables.rate * recursion.entry_values(plan))[self._free_flows].sum())

    def _mix(self) -> tuple[float, Floats]:
        """The value of the best mix of the columns, with every excess charged, and the prices that it sets."""
        part, worth = np.array([each.part for each in self.columns]), np.array([each.worth for each in self.columns])
        capacity, charge = self._constraints.capacity, self._constraints.charge
        if not worth.any():
            return 0.0, np.zeros(len(capacity))
        usage = np.array([each.usage for each in self.columns])
        rows, parts = len(capacity), sparse.csr_array((np.ones(len(part)), (part, np.arange(len(part)))))
        # HiGHS's tolerances are absolute. So usage is in units of the largest, or of a capacity that is far smaller,
        # and a column in units of the share that keeps within those.
        size = np.clip(usage.max(axis=0), 1e-300, np.where(capacity > 0, SPREAD * capacity, np.inf))
        most = 1 / (usage / size).max(axis=1, initial=1)
        unit = (worth * most).max()
        found = linprog(
            np.concatenate([-worth * most, charge * size]) / unit,
            sparse.bmat([[sparse.csr_array((usage / size).T * most), -sparse.eye(rows)], [parts * most, None]]),
            np.concatenate([np.minimum(capacity, 2 * parts.shape[0] * size) / size, np.ones(parts.shape[0])]),
            options={"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
        )
        if not found.success:
            raise SolverError(f"{self._tables.name}: HiGHS could not mix the policies: {found.message}")
        self.shares = np.maximum(found.x[: len(part)], 0) * most
        self.shares /= np.maximum(parts @ self.shares, 1)[part]
        prices = np.clip(-found.ineqlin.marginals[:rows] * unit / size, 0, charge)
        return value_of(self._constraints, self.shares @ worth, self.shares @ usage), prices


def value_of(constraints: Constraints, worth: float, usage: Floats) -> float:
    """A mix's value. Idling for a tiny share of the time undoes an overspend by rounding, which κ may magnify."""
    return float(max(constraints.value(worth * busy, usage * busy) for busy in (1, 1 - 1e-8)))


def earning_flows(tables: Tables) -> Ints:
    """The flows that are ever worth an attempt."""
    flows = np.unique(tables.queue_flow)
    return flows[(tables.rate[flows] > 0) & ((tables.weight + tables.bonus * tables.target_ratio)[flows] > 0)]


def binding_constraints(tables: Tables) -> Constraints:
    """The targets, and the budgets that can be passed: those that their node's own peak does not keep."""
    dearest, nodes = tables.dearest_cost, []
    for node in tables.budgeted:
        peak = tables.scenario.nodes[tables.node_names[node]].peak
        if dearest[node] > 0 and (peak is None or peak * dearest[node] > tables.budget[node]):
            nodes.append(node)
    return Constraints(tables, np.array(nodes, np.int64), limits=False)


def is_priced(constraints: Constraints, flows: Ints) -> bool:
    """Whether the prices matter to any of these flows."""
    tables = constraints.tables
    return bool(tables.bonus[flows].any() or constraints.use[np.isin(tables.move_flow, flows)].nnz)
