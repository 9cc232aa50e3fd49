"""A scenario's constraints on means, as one vector: each budget, each hard limit taken as an average, each target.

A target mirrors a budget. Every delivery earns the bonus, and each one above the target is charged it again. So a
target's price here is what a delivery gives back of its bonus.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from deadline_env.tables.arrays import Floats, Ints, Tables


class Constraints:
    """The budgets of these `nodes` (by default, of all that have one), the hard `limits`, and the targets.

    Attributes:
        budgets: The slice of the vector that they take, like `limits` and `targets`.
        capacity: What each allows a slot.
        use: (moves, budgets and limits) what one attempt uses.
    """

    def __init__(self, tables: Tables, nodes: Ints | None = None, *, limits: bool = True) -> None:
        nodes = tables.budgeted if nodes is None else nodes
        self.tables, self._nodes = tables, nodes
        peaks, flows, count = tables.limit_peak if limits else np.zeros(0), tables.targeted, len(nodes)
        self.budgets, self.limits = slice(count), slice(count, count + len(peaks))
        self.targets = slice(self.limits.stop, None)
        self.capacity: Floats = np.concatenate([tables.budget[nodes], peaks, tables.target_rate[flows]])
        moves = np.arange(tables.num_moves + 1)
        by_node = sparse.csr_array((tables.move_cost, tables.move_node, moves), (tables.num_moves, tables.num_nodes))
        by_link = sparse.csr_array(
            (np.ones(len(tables.limit_of_link)), tables.limit_of_link, tables.link_limits),
            (len(tables.link_names), tables.num_limits),
        )
        self.use = sparse.hstack([by_node[:, nodes], by_link[tables.move_link][:, : len(peaks)]], format="csr")

    @cached_property
    def charge(self) -> Floats:
        """The most that one unit of each can earn. The score charges it for each unit above a budget or a target."""
        tables = self.tables
        by_attempt = np.full_like(self.capacity[self.limits], tables.full_weight.max(initial=0))
        return np.concatenate([tables.overspend_price[self._nodes], by_attempt, tables.bonus[tables.targeted]])

    def target_prices(self, prices: Floats) -> Floats:
        """(flows,) what a delivery earns on top of its weight."""
        kept, flows = np.zeros(self.tables.num_flows), self.tables.targeted
        kept[flows] = np.maximum(self.tables.bonus[flows] - prices[self.targets], 0)
        return kept

    def at(self, prices: Floats) -> tuple[Floats, Floats]:
        """What an attempt pays (moves,) and a delivery earns (flows,)."""
        return self.use @ prices[: self.targets.start], self.tables.weight + self.target_prices(prices)

    def usage(self, attempts: Floats, delivered: Floats) -> Floats:
        """What the attempts (moves,) and deliveries (flows,) use of each."""
        return np.append(attempts @ self.use, delivered[self.tables.targeted])

    def usage_by_flow(self, attempts: Floats, delivered: Floats) -> sparse.csr_array:
        """The same for each flow: (flows, constraints)."""
        tables, made = self.tables, np.flatnonzero(attempts)
        own = sparse.csr_array((attempts[made], (tables.move_flow[made], made)), (tables.num_flows, len(attempts)))
        if len(tables.targeted) == 0:
            return own @ self.use
        return sparse.hstack([own @ self.use, sparse.diags_array(delivered, format="csr")[:, tables.targeted]], "csr")

    def value(self, worth: Floats | float, usage: Floats) -> Floats:
        """The deliveries' worth (...) with all bonuses, less the charge for too much usage (..., constraints)."""
        return worth - np.maximum(usage - self.capacity, 0) @ self.charge
