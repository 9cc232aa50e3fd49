"""Luck: what happened less what was to be expected, whose mean is 0 whatever the agent does.

Each piece of luck is some packets too many or too few. Its weight is what they would go on to earn and to use under
the optimal policy. That is linear in the packets, so a block's luck is summed first and then carried through the
network once, and no weight is ever stored.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from deadline_env.errors import TooLargeError
from deadline_env.evaluation.controlled.control_variates import Blocks, block_ends
from deadline_env.evaluation.controlled.counts import Counter, Counts
from deadline_env.evaluation.episodes import Array, Episodes
from deadline_env.optimum.recursion import PacketRecursion
from deadline_env.optimum.solver import Optimum, solve
from deadline_env.optimum.states import entry_law
from deadline_env.simulator import Slot
from deadline_env.tables import BASE_FEATURES
from deadline_env.tables.arrays import Floats
from deadline_env.tables.constraints import Constraints

KINDS = ("arrivals", "channels on arrival", "rounding", "outcomes", "channel steps")
MAX_COUNTED = 32_000_000  # episodes × the numbers kept for each
_CELLS_AT_ONCE = 2**20


class Totals(NamedTuple):
    """Sums over all episodes and slots."""

    arrived: Floats  # (flows,)
    new: Floats  # (states,) where the arrivals entered
    visits: Floats  # (states,)
    attempts: Floats  # (choices,)
    left: Floats  # (states,) on their way at the end


class Luck:
    """Watches a batch of episodes that keeps its traffic, and weighs each block's luck."""

    def __init__(self, played: Episodes, optimum: object) -> None:
        self._batch = played.batch
        tables, episodes = played.batch.tables, played.batch.num_envs
        tables.require(BASE_FEATURES, "the controlled score")
        self.recursion = recursion = PacketRecursion(tables)
        self._lengths = [end - start for start, end in pairwise([0, *block_ends(episodes, played.slots)])]
        states, choices = recursion.states, len(recursion.choice_move)
        kept = max(choices, len(self._lengths) * len(KINDS) * (len(tables.budgeted) + len(tables.targeted)), 1)
        if episodes * kept > MAX_COUNTED:
            raise TooLargeError(
                f"{tables.scenario.name}: weighing the luck of {episodes:,} episodes takes {kept:,} numbers for each, "
                f"and the limit is {MAX_COUNTED:,} in all; use fewer episodes"
            )
        self.optimum = optimum if isinstance(optimum, Optimum) else solve(tables)
        policy, surplus_prices = self.optimum.policy, tables.full_weight - self.optimum.policy.weight
        node_prices = np.array(list(self.optimum.prices.values()))
        self.prices = np.append(node_prices[tables.budgeted], surplus_prices[tables.targeted])

        live, ends = len(recursion.entry), len(recursion.entry) + 1 + tables.num_flows
        to = sparse.eye_array(ends, format="csc")
        state, self._stay = to[:, recursion.choice_state], to[:, states.state_wait].tocsr()
        self._succeed = (to[:, states.choice_next] - self._stay[:, recursion.choice_state]).tocsr()
        # The outputs of an attempt, of a packet that ends, and of a visit under the optimal policy.
        charged = np.column_stack([0 * policy.move_prices, policy.move_prices])
        earned = np.column_stack([tables.full_weight, surplus_prices])
        targets = sparse.eye_array(tables.num_flows, format="csr")[:, tables.targeted]
        blocks = [[charged, Constraints(tables, limits=False).use, None], [earned, None, targets]]
        outputs = sparse.block_array(blocks, format="csr")
        self._of_attempt = outputs[recursion.choice_move].T
        self._of_end = outputs[tables.num_moves :].T @ to[live + 1 :]
        self._of_visit = self._of_end + self._of_attempt @ (state * policy.choice_shares).T
        self._law = entry_law(states, tables)[:, None]
        self._playout = np.isin(recursion.state_flow, tables.playout_flows)[:, None]
        self.totals = Totals(*map(np.zeros, (tables.num_flows, live, live, choices, live)))
        self._blocks: list[Floats] = []
        self._slots = 0  # of the present block

    def watch(self, actions: Array | None, slot: Slot) -> None:
        """Take what `Episodes` yields."""
        if actions is None:
            self._counter = Counter(self._batch, self.recursion.states, slot)
            return
        self._slots += 1
        counts = self._counter.add(actions, slot, last=self._slots == self._lengths[len(self._blocks)])
        if counts is not None:
            step = max(_CELLS_AT_ONCE // max(self._succeed.shape), 1)
            starts = range(0, len(counts.visits), step)
            some = (Counts(*(each[at : at + step].T.copy() for each in counts)) for at in starts)
            self._blocks.append(np.concatenate([self._weigh(each) for each in some]))
            self._slots = 0

    def blocks(self) -> Blocks:
        """All that was watched."""
        weighed = np.stack(self._blocks, axis=1)
        return Blocks(outputs=weighed[..., 0], luck=weighed[..., 1:], slots=sum(self._lengths))

    def _weigh(self, counts: Counts) -> Floats:
        """(episodes, outputs, 1 + kinds) a block's outputs, and then its luck in the order of KINDS.

        Here the episodes are the last axis of the counts.
        """
        recursion, states, flow = self.recursion, self.recursion.states, self.recursion.state_flow
        entry, chance, fades = recursion.entry[:, None], states.choice_chance[:, None], states.queue_channels.size > 0
        moved = self._stay @ counts.visits + self._succeed @ counts.successes
        outputs = self._of_end @ moved + self._of_attempt @ counts.attempts
        moved[len(entry) :] = 0
        carried = counts.carried if fades else moved[: len(entry)]
        on_their_way = counts.last - counts.first
        new = counts.visits - carried + on_their_way
        parts = counts.arrived, new, counts.visits, counts.attempts, on_their_way
        for total, part in zip(self.totals, parts, strict=True):
            total += part.sum(axis=1)

        # The agent's past sets a playout packet's deadline, so there only the number of packets is luck.
        by_queue = np.add.reduceat(new, states.queue_states[:-1])[recursion.state_queue] * self._law if fades else new
        arrived = np.where(self._playout, counts.arrived[flow] * entry, by_queue)
        expected = self._slots * recursion.tables.rate[flow, None] * entry
        weighed = (
            # Counting the packets on their way puts each piece of luck in one block with its consequences.
            outputs + self._future(present=on_their_way),
            self._future(present=arrived - expected),
            self._future(present=np.where(self._playout, 0, new - by_queue)) if fades else 0 * outputs,
            self._of_attempt @ counts.rounding + self._future(moved=self._succeed @ (chance * counts.rounding)),
            self._future(moved=self._succeed @ (counts.successes - chance * counts.attempts)),
            self._future(present=carried, moved=-moved) if fades else 0 * outputs,
        )
        return np.array(weighed).T

    def _future(self, present: Floats | None = None, moved: Floats | None = None) -> Floats:
        """The expected outputs of these packets from now on, under the optimal policy."""
        (ends, live), episodes = self._stay.shape, np.shape(present if moved is None else moved)[1]  # type: ignore[arg-type]
        present = np.zeros((live, episodes)) if present is None else present
        moved = np.zeros((ends, episodes)) if moved is None else moved
        return self._of_visit @ self.recursion.carry(self.optimum.policy.choice_shares, present, moved)
