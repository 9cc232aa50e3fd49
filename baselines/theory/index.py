"""The index policy: serve in order of what an attempt adds to a packet's value at the optimal prices."""

import numpy as np

from baselines.base import Ranker, Rows, State, ranks
from baselines.reader import Reader, find_occupied, has_spare, moves_of, reader_for, spare_marks
from deadline_env.compiled import Bundle, lean_kernel
from deadline_env.optimum import solve
from deadline_env.optimum.recursion import PacketRecursion
from deadline_env.optimum.states import joint_states, members
from deadline_env.simulator.arrays import STREAM_WORDS, Words
from deadline_env.simulator.sampling.draws import uniform
from deadline_env.tables import ObservationLayout
from deadline_env.tables.arrays import DELIVERED, Floats, Ints, Tables

TIE = 1e-7  # as a part of the largest weight: above the error of the LP's prices
RESERVE_SLOTS = 100  # enough to carry a node through a burst or a good spell of its channel


class _Choices(Bundle):
    """A choice is a move in one joint state of the channels ahead of it."""

    reader: Reader
    spare_mark: Floats  # (nodes,)
    move_choices: Ints  # offsets
    rank: Rows
    share: Floats  # how often the LP's policy takes it
    pays: Ints  # it gains more than the price of the budget that it spends
    fills: Ints  # it is better than leaving spare budget or room unused


class Index(Ranker):
    """Largest gain first, less the price of any budget spent. Room under a hard limit cannot be saved, so it is free.

    Equal indices go to what the LP's policy sends more often, then to the larger gain at zero prices, then at random.
    Under hard limits, where that mix cannot be kept, targets decide in their place: the least surplus goes first.
    """

    name = "index"

    def _prepare(self) -> None:
        tables = self.tables
        recursion = PacketRecursion(tables)
        self._states = recursion.states
        self._choices = choices = _rank_choices(recursion, self.layout)
        self._only_state = np.zeros((1, tables.num_queues), np.int64)
        varies = tables.channel_names or len(tables.budgeted) or tables.num_moves > tables.num_queues
        served = choices.pays + choices.fills + choices.share > 0
        self._fixed_scores = None if varies else choices.rank * served

    def reseed(self, seed: int) -> None:
        super().reseed(seed)
        self._stream = self.rng.integers(2**64, size=STREAM_WORDS, dtype=np.uint64)

    def _scores(self, observations: Rows, memory: State) -> Rows:
        scores, tables = self._ranks(observations), self.tables
        if not _ties_go_by_surplus(tables):
            return scores
        lag = np.full((len(observations), tables.num_flows), 0.25, np.float32)
        lag[:, tables.targeted] -= observations[:, self.layout.surpluses] / 4  # less than 0.5, so it only breaks ties
        return np.ascontiguousarray(np.where(scores > 0, scores + lag[:, tables.move_flow], 0))

    def _ranks(self, observations: Rows) -> Rows:
        if self._fixed_scores is not None:
            return self._fixed_scores
        joint = self._only_state
        if self.tables.channel_names:
            joint = joint_states(self._states, self.layout.decode_channels(observations))
        scores = self._new_scores(len(observations))
        if len(self.tables.targeted):
            scores[:] = 0  # `_scores` reads them all
        _score(self._choices, observations, joint, self._stream, scores)
        return scores


def _rank_choices(recursion: PacketRecursion, layout: ObservationLayout) -> _Choices:
    tables, states = recursion.tables, recursion.states
    optimum = solve(tables)
    move, joint = members(states.move_choices)
    queue = tables.move_queue[move]
    tie = TIE * (tables.full_weight.max() or 1.0)

    gain, share = optimum.policy.choice_gains, optimum.policy.choice_shares
    index = gain - recursion.move_prices(np.array([optimum.prices[name] for name in tables.node_names]))[move]
    state = states.queue_states[queue] + joint
    sent = np.bincount(state, share, len(recursion.entry))[state] * (share > 0)
    free_gain = recursion.plan(np.zeros(tables.num_moves), optimum.policy.weight).gain
    keys = _levels(index, tie), _levels(sent, TIE), _levels(free_gain, tie)
    rank = ranks(*keys[: 1 if _ties_go_by_surplus(tables) else None])

    if not tables.attainable:  # the prices are those of a looser problem, so what they make worthless may not be
        hops_after = np.where(tables.move_next == DELIVERED, 0, tables.queue_hops[tables.move_next])[move]
        advances = (hops_after < tables.queue_hops[queue]) & (states.choice_chance > 0)
        fills = (gain > tie) | (advances & (gain > -tie) & (tables.full_weight[tables.queue_flow[queue]] > 0))
    else:  # whatever the LP leaves out would only drain the budgets ahead
        fills = (gain > tie) & (share > 0)
    return _Choices(
        reader=reader_for(tables, layout),
        spare_mark=spare_marks(tables, layout, RESERVE_SLOTS),
        move_choices=states.move_choices,
        rank=rank,
        share=share,
        pays=index > tie,
        fills=fills,
    )


def _ties_go_by_surplus(tables: Tables) -> bool:
    return bool(tables.num_limits and len(tables.targeted))


def _levels(values: Floats, tie: float) -> Ints:
    """Number the values upwards, giving one number to those that differ by rounding error alone."""
    order = np.argsort(values)
    levels = np.empty(len(values), np.int64)
    levels[order] = np.cumsum(np.diff(values[order], prepend=values[order[:1]]) > tie)
    return levels


@lean_kernel
def _score(choices: _Choices, observations: Rows, joint: Ints, stream: Words, scores: Rows) -> None:
    """Each queue that holds packets draws from the LP's mix. The drawn move goes before its equals."""
    reader = choices.reader
    for env in range(len(observations)):
        observation = observations[env]
        for item in range(find_occupied(reader, observation)):
            queue = reader.occupied[item]
            spare = has_spare(reader, observation, reader.queue_node[queue], choices.spare_mark)
            state = joint[min(env, len(joint) - 1), queue]
            draw, drawn, best = uniform(stream), -1, 0.0
            for move in moves_of(reader, queue):
                choice = choices.move_choices[move] + state
                scores[env, move] = choices.rank[choice] * (choices.pays[choice] | (spare & choices.fills[choice]))
                if 0 <= draw < choices.share[choice]:
                    drawn = move
                elif choices.share[choice] > 0 and choices.rank[choice] > best:
                    best = choices.rank[choice]
                draw -= choices.share[choice]
            if drawn >= 0:
                scores[env, drawn] = max(choices.rank[choices.move_choices[drawn] + state], best + 0.5)
