"""Largest debt first, after Hou, Borkar and Kumar. This debt is owed to a flow: it is not a node's overspend."""

import numpy as np

from baselines.base import Ranker, Rows, State
from baselines.heuristics.next_hop import NextHops
from baselines.heuristics.routes import Routes
from baselines.reader import Reader, find_occupied, moves_of, number_backlogs, packets_in
from deadline_env.compiled import Bundle, lean_kernel
from deadline_env.tables.arrays import Floats, Ints, Tables
from deadline_env.tables.sweep import moves_by_slots_left

LEAST_CHANCE = 1e-9  # keeps a score within float32


class _Accounts(Bundle):
    """One account for each flow at each node."""

    reader: Reader
    due: Floats  # (accounts,) attempts a slot
    queue_account: Ints
    queue_weight: Floats
    usable: Ints


class _Targets(Bundle):
    reader: Reader
    queue_flow: Ints
    chance: Floats  # (moves,)
    worth: Floats  # (moves,) weight × chance, at most 1
    usable: Ints


class LargestDebt(Ranker):
    """Largest weight × (attempts that a node owes a flow - attempts that it made for it) first.

    A flow's target is the throughput that it would have if every packet were attempted in every slot.
    The state is the attempts owed, (envs, accounts).

    A scenario that states targets is held to those, and needs no state. The flows that are behind go first, by the
    deliveries that they are owed ÷ the move's chance. What they leave goes to the largest weight × chance.
    """

    name = "debt"

    def _prepare(self) -> None:
        tables = self.tables
        self._hops = NextHops(tables, self.layout)
        routes = self._hops.routes
        if len(tables.targeted):
            weight = tables.weight[tables.move_flow] / (tables.full_weight.max() or 1.0)
            self._targets = _Targets(
                reader=self._hops.reader,
                queue_flow=tables.queue_flow,
                chance=np.maximum(routes.chance, LEAST_CHANCE),
                worth=weight * routes.chance,
                usable=routes.usable,
            )
            return
        queue_account, count = number_backlogs(tables)
        self._memory_widths = (count,)
        self._accounts = _Accounts(
            reader=self._hops.reader,
            due=np.bincount(queue_account, _unhindered_attempts(tables, routes), count),
            queue_account=queue_account,
            queue_weight=tables.weight[tables.queue_flow] / (tables.weight.max() or 1.0),
            usable=routes.usable,
        )

    def _scores(self, observations: Rows, memory: State) -> Rows:
        scores = self._new_scores(len(observations))
        if memory:
            _accrue_and_rank(self._accounts, observations, memory[0], scores)
        else:
            owed = np.zeros((len(observations), self.tables.num_flows))
            owed[:, self.tables.targeted] = -self.layout.decode_surpluses(observations)
            _rank_by_targets(self._targets, observations, owed, scores)
        return self._hops.narrow(observations, scores, scores) if self._hops.varies else scores

    def _act(self, observations: Rows, memory: State) -> Rows:
        scores = self._scores(observations, memory)
        if not memory:
            return self._actions_for(observations, scores)
        # In priority mode the env serves the scores itself. Serving them here too differs only in how ties fall.
        shares = self._scheduler.shares(observations, scores)
        _repay(self._accounts, observations, shares, memory[0])
        return shares if self.action_mode == "share" else self._actions_for(observations, scores)


def _unhindered_attempts(tables: Tables, routes: Routes) -> Floats:
    """Mean attempts a slot in each queue, if every packet took its first choice in every slot."""
    packets = np.zeros(tables.num_queues + 1)  # index -1 collects those that leave the network
    np.add.at(packets, tables.entry_queue, tables.entry_rate)
    share = routes.first_choice / np.bincount(tables.move_queue, routes.first_choice)[tables.move_queue]
    for moves in reversed(moves_by_slots_left(tables)):
        queue = tables.move_queue[moves]
        attempts = packets[queue] * share[moves]
        np.add.at(packets, tables.move_next[moves], attempts * routes.chance[moves])
        np.add.at(packets, tables.queue_wait[queue], attempts * (1 - routes.chance[moves]))
    return packets[:-1]


@lean_kernel
def _accrue_and_rank(accounts: _Accounts, observations: Rows, owed: Floats, scores: Rows) -> None:
    reader = accounts.reader
    for env in range(len(observations)):
        for account in range(owed.shape[1]):
            owed[env, account] += accounts.due[account]
        for item in range(find_occupied(reader, observations[env])):
            queue = reader.occupied[item]
            weight, debt = accounts.queue_weight[queue], owed[env, accounts.queue_account[queue]]
            # A flow that is ahead of its target goes last, but still goes: the least ahead for its weight first.
            score = 1 + weight * debt if debt >= 0 else weight / (weight - debt)
            for move in moves_of(reader, queue):
                scores[env, move] = score * accounts.usable[move] * (weight > 0)


@lean_kernel
def _rank_by_targets(targets: _Targets, observations: Rows, owed: Floats, scores: Rows) -> None:
    reader = targets.reader
    for env in range(len(observations)):
        for item in range(find_occupied(reader, observations[env])):
            queue = reader.occupied[item]
            debt = owed[env, targets.queue_flow[queue]]
            for move in moves_of(reader, queue):
                score = 1 + debt / targets.chance[move] if debt > 0 else targets.worth[move]
                scores[env, move] = score * targets.usable[move]


@lean_kernel
def _repay(accounts: _Accounts, observations: Rows, actions: Rows, owed: Floats) -> None:
    reader = accounts.reader
    for env in range(len(observations)):
        for item in range(find_occupied(reader, observations[env])):
            queue = reader.occupied[item]
            count = packets_in(reader, observations[env], queue)
            for move in moves_of(reader, queue):
                owed[env, accounts.queue_account[queue]] -= np.rint((actions[env, move] + 1.0) / 2 * count)
