"""The packet recursion: what one packet is worth, and what it should do, when every attempt has a price.

V(state) = W(stay) + max(0, max over moves of [ p · (W(next) - W(stay)) - price ])

W is the mean of V after the channels step. It is 0 for a dropped packet, and for a delivered one the flow's weight,
with the price of its target.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from deadline_env.compiled import inlined, kernel, wide
from deadline_env.optimum.states import Matrices, PacketStates, build_states, entry_law, joint_states, members
from deadline_env.tables import BASE_FEATURES, TablesLike, compile_tables
from deadline_env.tables.arrays import DROPPED, Floats, Ints

WAIT = -1
_MOST_VALUES = 2**22  # packet states × the sets of prices that are taken together


class Plan(NamedTuple):
    """The best that a packet can do at given prices."""

    value: Floats  # (states,) V
    move: Ints  # (states,) the move to attempt, or WAIT
    gain: Floats  # (choices,) p · (W(next) - W(stay)): what an attempt adds, before its own price


class Traffic(NamedTuple):
    """What becomes of packets that follow a policy, in expectation."""

    visits: Floats  # (states,)
    attempts: Floats  # (choices,)
    delivered: Floats  # (flows,)


class _Options(NamedTuple):
    """The pairs of a link and a power level. All the moves of one pay the same price."""

    of_move: Ints
    node: Ints
    link: Ints
    cost: Floats


class PacketRecursion:
    """The recursion over one scenario. Build it once, and run it at as many prices as needed."""

    def __init__(self, scenario: TablesLike) -> None:
        self.tables = tables = compile_tables(scenario)
        tables.require(BASE_FEATURES, "the packet recursion")
        self.states = build_states(tables)
        self.state_queue = members(self.states.queue_states)[0]
        self.state_flow = tables.queue_flow[self.state_queue]
        self.choice_move, joint = members(self.states.move_choices)
        self.choice_state = self.states.queue_states[tables.move_queue[self.choice_move]] + joint
        self._move_node, self._limit_link = tables.move_node, tables.limit_link
        _, first, of_move = np.unique(tables.move_chance, return_index=True, return_inverse=True)
        self._options = _Options(of_move, self._move_node[first], tables.move_link[first], tables.move_cost[first])
        alive = tables.entry_queue != DROPPED
        queue_share = np.bincount(tables.entry_queue[alive], tables.entry_share[alive], tables.num_queues)
        self.entry = queue_share[self.state_queue] * entry_law(self.states, tables)

    def move_prices(self, prices: Floats, limit_prices: Floats | None = None) -> Floats:
        """The price of one attempt (..., moves), from those of nodes (..., nodes) and hard limits (..., limits)."""
        tables = self.tables
        total = prices[..., self._move_node] * tables.move_cost
        if limit_prices is not None and tables.num_limits:
            by_link = np.zeros((*limit_prices.shape[:-1], len(tables.link_names)))
            np.add.at(by_link.T, self._limit_link, limit_prices.T[tables.limit_of_link])
            total = total + by_link[..., tables.move_link]
        return np.ascontiguousarray(total)

    def plan(self, move_prices: Floats, weight: Floats, chance: Floats | None = None) -> Plan:
        """Run the recursion, with these values (flows,) of a delivery. `chance` (choices,) replaces the tables' own."""
        states = self.states if chance is None else self.states._replace(choice_chance=np.array(chance, float))
        return Plan(*_plan(states, np.array(move_prices, float), np.array(weight, float)))

    def best_moves(
        self,
        node_prices: Floats,
        link_prices: Floats,
        weight: Floats,
        counts: NDArray[np.float32],
        channel_states: ArrayLike | None,
    ) -> tuple[Ints, Ints]:
        """The best move of each occupied queue in many envs, each at its own prices and channel states.

        Args:
            node_prices: (nodes, envs) the price of a unit of cost.
            link_prices: (links, envs) the price of an attempt.
            weight: (flows, envs) the value of a delivery.
            counts: (envs, queues or more) positive where a queue holds packets, as an observation is.
            channel_states: (envs, channels), or None without fading.

        Returns:
            The envs and the moves, as a pair of index arrays. A queue that should wait is left out.
        """
        fades = self.states.queue_channels.size
        joint = joint_states(self.states, channel_states) if fades else np.empty((len(counts), 0), np.int64)
        node_prices, link_prices, weight = map(np.ascontiguousarray, (node_prices, link_prices, weight))
        together = max(_MOST_VALUES // (len(self.entry) + 1), 1)
        return _best_moves(self.states, self._options, node_prices, link_prices, weight, counts, joint, together)

    def entry_values(self, plan: Plan) -> Floats:
        """The mean value of a new packet of each flow."""
        return np.bincount(self.state_flow, self.entry * plan.value, self.tables.num_flows).astype(float)

    def follow(self, plan: Plan) -> Traffic:
        """Send one packet of each flow through the plan."""
        shares, live = self.shares(plan), len(self.entry)
        visits = self.carry(shares, self.entry[:, None], np.zeros((live + 1 + self.tables.num_flows, 1)))[:, 0]
        return Traffic(visits[:live], shares * visits[self.choice_state], visits[live + 1 :])

    def shares(self, plan: Plan) -> Floats:
        """(choices,) 1 where the plan attempts the move, and otherwise 0."""
        return (plan.move[self.choice_state] == self.choice_move).astype(float)

    def carry(self, shares: Floats, present: Floats, moved: Floats) -> Floats:
        """Carry n sets of packets to their end, attempting these shares (choices,). Amounts may be negative.

        `present` (states, n) are about to be acted on. `moved` (states + 1 + flows, n) have just been, and their
        channels are yet to step; its last rows are the dropped and the delivered. It becomes the visits of all.
        """
        _forward(self.states, shares, np.ascontiguousarray(present), moved)
        return moved

    def move_attempts(self, traffic: Traffic) -> Floats:
        """Attempts per move, over all channel states."""
        return np.add.reduceat(traffic.attempts, self.states.move_choices[:-1], axis=-1)


@inlined
def _backward(
    states: PacketStates, price_row: Ints, price: Floats, later: Floats, work: Floats, sets: int, price_last: bool
) -> None:
    """The recursion: fill in W, `later`, at several sets of prices. Move m pays `price[price_row[m]]`.

    The sets of prices are innermost, where the processor takes several at a time. `price_last` changes only the
    rounding. That decides exact ties, so each caller keeps the order that its published results were measured with.
    """
    for queue in states.order:
        first, end = states.queue_states[queue], states.queue_states[queue + 1]
        for joint in range(end - first):
            # Unsigned indices need no check for a wrap-around.
            here, stay = np.uint64(first + joint), np.uint64(states.state_wait[first + joint])
            best = stay
            for move in range(states.queue_moves[queue], states.queue_moves[queue + 1]):
                choice, paid = states.move_choices[move] + joint, np.uint64(price_row[move])
                chance, ahead = states.choice_chance[choice], np.uint64(states.choice_next[choice])
                for n in range(sets):
                    waits, gain = later[stay, n], chance * (later[ahead, n] - later[stay, n])
                    sent = waits + gain - price[paid, n] if price_last else waits + (gain - price[paid, n])
                    later[here, n] = sent if sent > later[best, n] else later[best, n]
                best = here
        if end - first > 1:
            _step_channels(states, queue, states.transitions, later, work)


@inlined
def _best_move(
    states: PacketStates, price_row: Ints, price: Floats, extra: Floats, later: Floats, queue: int, joint: int, n: int
) -> int:
    """The move that attains the recursion's maximum at the n-th set of prices, `price + extra`, or WAIT."""
    stay = later[states.state_wait[states.queue_states[queue] + joint], n]
    best, best_move = 0.0, WAIT
    for move in range(states.queue_moves[queue], states.queue_moves[queue + 1]):
        choice = states.move_choices[move] + joint
        gain = states.choice_chance[choice] * (later[states.choice_next[choice], n] - stay)
        net = gain - price[price_row[move], n] + (states.move_tie[move] * stay - extra[price_row[move], n])
        if net > best:
            best, best_move = net, move
    return best_move


@kernel
def _plan(states: PacketStates, move_prices: Floats, weight: Floats) -> tuple[Floats, Ints, Floats]:
    """The fields of a Plan, read from W."""
    price_row, price, live = np.arange(len(move_prices)), move_prices.reshape(-1, 1), states.queue_states[-1]
    one = wide(1)  # a literal would compile each part a second time
    later = _end_values(states, weight.reshape(-1, 1), wide(0), one)
    _backward(states, price_row, price, later, _room_for_a_queue(states, one), one, False)
    no_extra = np.zeros(price.shape)
    value, best_move, gain = np.empty(live), np.empty(live, np.int64), np.empty(len(states.choice_next))
    for queue in range(len(states.order)):
        for state in range(states.queue_states[queue], states.queue_states[queue + 1]):
            joint, stay, best = state - states.queue_states[queue], later[states.state_wait[state], 0], 0.0
            for move in range(states.queue_moves[queue], states.queue_moves[queue + 1]):
                choice = states.move_choices[move] + joint
                gain[choice] = states.choice_chance[choice] * (later[states.choice_next[choice], 0] - stay)
                best = max(best, gain[choice] - move_prices[move])
            value[state] = stay + best
            best_move[state] = _best_move(states, price_row, price, no_extra, later, queue, joint, 0)
    return value, best_move, gain


@kernel
def _best_moves(
    states: PacketStates,
    options: _Options,
    node_prices: Floats,
    link_prices: Floats,
    weight: Floats,
    counts: NDArray[np.float32],
    joint: Ints,
    together: int,
) -> tuple[Ints, Ints]:
    queues, found = len(states.order), 0
    envs, moves = np.empty(len(counts) * queues, np.int64), np.empty(len(counts) * queues, np.int64)
    for first in range(0, len(counts), together):
        sets = min(together, len(counts) - first)
        shape = len(options.node), sets
        by_node, by_link, price = np.empty(shape), np.empty(shape), np.empty(shape)
        for option in range(len(price)):
            node, link = options.node[option], options.link[option]
            for n in range(sets):
                by_node[option, n] = node_prices[node, first + n] * options.cost[option]
                by_link[option, n] = link_prices[link, first + n]
                price[option, n] = by_node[option, n] + by_link[option, n]
        later = _end_values(states, weight, first, sets)
        _backward(states, options.of_move, price, later, _room_for_a_queue(states, sets), sets, True)
        for env in range(first, first + sets):
            for queue in range(queues):
                if counts[env, queue] > 0:
                    seen = joint[env, queue] if joint.shape[1] else 0
                    move = _best_move(states, options.of_move, by_node, by_link, later, queue, seen, env - first)
                    envs[found], moves[found] = env, move
                    found += move != WAIT
    return envs[:found], moves[:found]


@kernel
def _forward(states: PacketStates, shares: Floats, present: Floats, visits: Floats) -> None:
    """The sets of packets are innermost, so that a large network is read from memory once for them all."""
    sets = visits.shape[1]
    work = _room_for_a_queue(states, sets)
    for queue in states.order[::-1]:
        first, end = states.queue_states[queue], states.queue_states[queue + 1]
        if end - first > 1:
            _step_channels(states, queue, states.transposes, visits, work)
        for state in range(first, end):
            here, stay, leaving = np.uint64(state), np.uint64(states.state_wait[state]), 0.0
            for n in range(sets):
                visits[here, n] += present[here, n]
            for move in range(states.queue_moves[queue], states.queue_moves[queue + 1]):
                choice = states.move_choices[move] + state - first
                if shares[choice]:
                    chance, ahead = shares[choice] * states.choice_chance[choice], np.uint64(states.choice_next[choice])
                    leaving += chance
                    for n in range(sets):
                        visits[ahead, n] += chance * visits[here, n]
            for n in range(sets):
                visits[stay, n] += (1 - leaving) * visits[here, n]


@inlined
def _step_channels(states: PacketStates, queue: int, matrices: Matrices, values: Floats, before: Floats) -> None:
    """Multiply the queue's rows of `values` by the joint transition matrix, one channel's axis at a time."""
    first, count = states.queue_states[queue], states.queue_states[queue + 1] - states.queue_states[queue]
    stride, axis = 1, 0
    while stride < count:
        channel = states.queue_channels[queue, axis]
        size = states.channel_size[channel]
        for joint in range(count):
            for n in range(values.shape[1]):
                before[joint, n], values[first + joint, n] = values[first + joint, n], 0.0
        for joint in range(count):
            now = joint // stride % size
            row = states.channel_rows[channel] + now
            for entry in range(matrices.rows[row], matrices.rows[row + 1]):
                then, chance = matrices.column[entry], matrices.chance[entry]
                for n in range(values.shape[1]):
                    values[first + joint, n] += chance * before[joint + (then - now) * stride, n]
        stride, axis = stride * size, axis + 1


@kernel
def _end_values(states: PacketStates, weight: Floats, first: int, sets: int) -> Floats:
    """Room for W (states + 1 + flows, sets), with 0 for a dropped packet, and `weight` from column `first` on."""
    dropped = states.queue_states[-1]
    later = np.empty((dropped + 1 + len(weight), sets))
    for n in range(sets):
        later[dropped, n] = 0
        for flow in range(len(weight)):
            later[dropped + 1 + flow, n] = weight[flow, first + n]
    return later


@kernel
def _room_for_a_queue(states: PacketStates, columns: int) -> Floats:
    most = 1
    for queue in range(len(states.order) if states.queue_channels.size else 0):
        most = max(most, states.queue_states[queue + 1] - states.queue_states[queue])
    return np.empty((most, columns))
