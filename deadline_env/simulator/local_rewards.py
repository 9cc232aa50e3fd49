"""A slot's reward, split among the nodes that have a move. It only reads the simulator."""

import numpy as np

from deadline_env.compiled import Bundle, inlined, lean_kernel
from deadline_env.simulator.arrays import Floats, Ints
from deadline_env.simulator.slot import Simulation
from deadline_env.tables import DELIVERED, Structure


class Parts(Bundle):
    """Part i gives `weight[i]` times the amount at `index[i]` to the node in column `node[i]`."""

    count: int
    index: Ints
    node: Ints
    weight: Floats


class LocalRewards:
    """Each node gets what its own attempts deliver, less its own penalty.

    The nodes that can deliver a flow share its target's charge equally. All share the price of a node with no move.

    Attributes:
        last: (envs, nodes) of the latest step.
        parts: Of each move's successes, of each budget's penalty, and of each target's charge.
        needs_traffic: Whether several nodes can deliver one flow. Otherwise a flow's deliveries tell who made them.
    """

    def __init__(self, tables: Structure, envs: int) -> None:
        senders, column = np.unique(tables.move_node, return_inverse=True)
        final = np.flatnonzero(tables.move_next == DELIVERED)
        flow = tables.queue_flow[tables.move_queue[final]]
        column_of, everyone = {node: [at] for at, node in enumerate(senders.tolist())}, list(range(len(senders)))
        self.parts = (
            Parts(count=len(final), index=final, node=column[final], weight=tables.full_weight[flow]),
            _equal_parts([column_of.get(node, everyone) for node in tables.budgeted.tolist()]),
            _equal_parts([np.unique(column[final[flow == each]]).tolist() for each in tables.targeted]),
        )
        flows, nodes = np.unique([flow, column[final]], axis=1)
        self._by_flow = Parts(count=len(flows), index=flows, node=nodes, weight=tables.full_weight[flows])
        self.last, self.needs_traffic = np.zeros((envs, len(senders))), len(set(flows)) < len(flows)

    def update(self, sim: Simulation, delivered: Ints, usage: Floats) -> None:
        """Take in a step of a batch, which keeps its traffic if that is needed."""
        self.last = np.zeros(self.last.shape)
        by_move, budgets, targets = self.parts
        deliveries = by_move if self.needs_traffic else self._by_flow
        successes = sim.details.successes.reshape(len(usage), -1) if self.needs_traffic else delivered
        _split(deliveries, budgets, targets, sim, successes, delivered, usage, self.last)


def _equal_parts(payers: list[list[int]]) -> Parts:
    sizes = np.array([len(each) for each in payers], np.int64)
    index = np.repeat(np.arange(len(payers)), sizes)
    return Parts(count=len(index), index=index, node=[at for each in payers for at in each], weight=1 / sizes[index])


@lean_kernel
def _split(
    deliveries: Parts,
    budgets: Parts,
    targets: Parts,
    sim: Simulation,
    successes: Ints,
    delivered: Ints,
    usage: Floats,
    rewards: Floats,
) -> None:
    for env in range(len(rewards)):
        if sim.slots[env] == 0:  # it was reset in place of a step
            continue
        for part in range(deliveries.count):
            rewards[env, deliveries.node[part]] += deliveries.weight[part] * successes[env, deliveries.index[part]]
        for part in range(budgets.count):
            at = budgets.index[part]
            excess = usage[env, sim.budgets.node[at]] - sim.budgets.budget[at]
            overspend = _rise(sim.budgets.debt[env * sim.budgets.count + at], excess)
            penalty = sim.budgets.overspend_price[at] * overspend + sim.budgets.usage_price[at] * excess
            rewards[env, budgets.node[part]] -= budgets.weight[part] * penalty
        for part in range(targets.count):
            at = targets.index[part]
            excess = delivered[env, sim.targets.flow[at]] - sim.targets.rate[at]
            charge = sim.targets.bonus[at] * _rise(sim.targets.surplus[env * sim.targets.count + at], excess)
            rewards[env, targets.node[part]] -= targets.weight[part] * charge


@inlined
def _rise(after: float, change: float) -> float:
    """The change in max(x, 0), where x has just changed so much."""
    return max(after, 0.0) - max(after - change, 0.0)
