"""Which links and power levels are sensible for each queue, from the scenario alone."""

from collections.abc import Callable

import numpy as np

from baselines.base import Flags
from deadline_env.tables.arrays import Floats, Ints, Tables
from deadline_env.tables.sweep import backward_sweep

TIE = 1e-9

Order = Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]  # two keys from moves' chance, worth and cost


class Routes:
    """Every array has one element per move.

    A move's `expense` is the expected cost per timely delivery of a packet that takes it, and is then attempted in
    every slot. A link is sensible if it has the queue's least expense, or leads to a queue whose expense is less.
    """

    def __init__(self, tables: Tables) -> None:
        self.chance = mean_chances(tables)
        delivery, cost, least = outlooks(tables, self.chance, tables.move_cost, np.ones(tables.num_moves), _by_expense)
        self.expense, _ = _by_expense(self.chance, delivery, cost)
        queue_expense = np.append(self.expense, 0)[least]
        _, hop = np.unique(tables.move_queue * len(tables.link_names) + tables.move_link, return_inverse=True)
        best = _least(self.expense, tables.move_queue)
        nearer = queue_expense[tables.move_next] < queue_expense[tables.move_queue] * (1 - TIE)
        sensible = np.isin(hop, hop[best]) | nearer

        reliable = _least(1 - self.chance, hop)
        self.surest = sensible & _least(np.where(reliable, tables.move_cost, np.inf), hop)  # the cheapest such level
        efficient = sensible & _least(self.expense, hop)  # the level of least expense
        self.efficient = np.where(np.isinf(tables.budget[tables.move_node]), self.surest, efficient)
        self.usable = self.efficient | self.surest
        self.first_choice = self.efficient & np.isin(hop, hop[best])


def outlooks(tables: Tables, chance: Floats, cost: Floats, weight: Floats, order: Order) -> tuple[Floats, Floats, Ints]:
    """Each move's expected worth and cost, for a packet that then takes its queue's best move in every slot.

    The best has the least `order`. Those moves (queues + 1,) come third, with -1 for a packet that has left.
    """
    of_move, delivered = np.stack([np.zeros_like(cost), cost]), np.stack([weight, np.zeros_like(cost)])
    of_queue, best = np.zeros((2, tables.num_queues + 1)), np.full(tables.num_queues + 1, -1)
    for moves, after, stay in backward_sweep(tables, of_queue, delivered):
        queue, success = tables.move_queue[moves], chance[moves]
        of_move[:, moves] = of_move[:, moves] + success * after + (1 - success) * stay
        ranked = np.lexsort((*reversed(order(success, *of_move[:, moves])), queue))
        first = ranked[np.diff(queue[ranked], prepend=-1) > 0]
        best[queue[first]], of_queue[:, queue[first]] = moves[first], of_move[:, moves[first]]
    return of_move[0], of_move[1], best


def mean_chances(tables: Tables) -> Floats:
    """Each move's chance of success, averaged over its channel's stationary law."""
    mean = tables.chances[tables.move_chance]
    for channel, law in enumerate(tables.channel_law):
        moves = np.flatnonzero(tables.move_channel == channel)
        mean[moves] = tables.chances[tables.move_chance[moves, None] + np.arange(len(law))] @ law
    return mean


def _by_expense(chance: Floats, delivery: Floats, cost: Floats) -> tuple[Floats, Floats]:
    with np.errstate(divide="ignore", over="ignore"):
        return np.where(chance > 0, cost / delivery, np.inf), -delivery


def _least(values: Floats, group: Ints) -> Flags:
    """Which values are the least of their group. All ties are kept, so that file order decides nothing."""
    least = np.full(group.max(initial=0) + 1, np.inf)
    np.minimum.at(least, group, values)
    return values <= least[group] * (1 + TIE)
