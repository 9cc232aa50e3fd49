"""The rules of one slot, for one env, numbered as in docs/model.md. A queue is a count of packets."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from deadline_env.jax import sampling
from deadline_env.jax.arrays import UNLIMITED, Network, Params, State
from deadline_env.jax.reductions import Balance, largest_in_batch, total
from deadline_env.jax.sampling import Stream
from deadline_env.simulator.rules.budgets import BUDGET_ERROR
from deadline_env.simulator.rules.requests import SHARE_ERROR
from deadline_env.simulator.rules.targets import TARGET_ERROR

COST_ERROR = 2.0**-21  # float32's rounding, as a part of a node's savings: a node that is this short can still pay
PHASES = 2**30  # a constant flow counts in these parts of a packet

Info = dict[str, Array]


def observe(network: Network, params: Params, state: State) -> Array:
    # 1. The agent sees the queues, with this slot's arrivals, and this slot's channel states.
    channels = state.chains[network.shown_chain] == network.shown_state
    parts = state.counts, state.debts.value, channels, state.buffers, state.surpluses.value
    shown = jnp.concatenate(parts, dtype=jnp.float32)
    unbounded = np.repeat([False, True, False, False, True], [*map(len, parts)])
    return shown / (params.scales + jnp.where(unbounded, abs(shown), 0))


def play_slot(network: Network, params: Params, stream: Stream, state: State, action: Array) -> tuple[State, Info]:
    """Returns the next state, and all that happened. The reward is what the flows `earned`, less the `penalties`."""
    tables, (requests, limits, links, chains, arrivals) = network.tables, stream.split(5)

    # 2. Its action becomes a whole number of attempts on each move.
    if network.action_mode == "share":
        attempts = request_shares(network, requests, state.counts, action)
    elif network.action_mode == "choice":
        attempts = jnp.minimum(by_move(network, state.counts), action[network.move_sender] == network.move_choice)
    else:  # priorities keep to the budgets and hard limits by themselves
        attempts = request_by_priority(network, params, requests, state, action)

    # 3. Where the attempts pass a hard limit, a random subset goes. The rest stay and cost nothing.
    if tables.num_limits and network.action_mode != "priority":
        attempts = admit(network, limits, attempts)

    # 4. Each attempt succeeds or fails, and its node pays for it.
    chance = params.chances[tables.move_chance + _states_of(state.chains, tables.move_channel)]
    successes = sampling.binomial(links, attempts, chance)
    usage = _usage(network, attempts)
    debts, penalties, overspend = charge(params, state.debts, Balance(*(part[tables.budgeted] for part in usage)))

    # 5. Every packet loses a slot. The successes move on or are delivered, and hopeless packets are dropped.
    stayed = state.counts - network.by_queue.sum(successes)
    counts = jnp.roll(stayed * network.can_wait, -1) + network.forwarded.sum(successes)
    delivered, expired = network.delivered.sum(successes), network.expiring.sum(stayed)
    surpluses, bonuses = earn_bonuses(params, state.surpluses, delivered[tables.targeted])
    earned = (params.weight * delivered).at[tables.targeted].add(bonuses)

    # 6. Playout buffers and channels step, and the next packets arrive.
    gain, _, most = network.playout
    buffers = jnp.minimum(most, jnp.maximum(state.buffers - 1, 0) + gain * delivered[tables.playout_flows])
    states = sampling.categorical(chains, params.chain_transition[np.arange(len(state.chains)), state.chains])
    state = State(state.time + 1, counts, debts, surpluses, buffers, states, state.phases)
    state, arrived, hopeless = add_arrivals(network, params, arrivals, state)

    info = {"delivered": delivered, "dropped": expired + hopeless, "usage": usage.value + usage.rest, "cost": overspend}
    details = {"arrived": arrived, "attempts": attempts, "successes": successes}
    return state, info | details | {"earned": earned, "penalties": penalties}


def start_episode(network: Network, params: Params, stream: Stream) -> State:
    """Empty queues and buffers, with arrivals and channels in their stationary law."""
    tables, (chains, gaps, phases, arrivals) = network.tables, stream.split(4)
    period = jnp.where(network.kinds.get("constant", False), PHASES, network.trace_length)
    if "renewal" in network.kinds:  # a random slot lies in a long gap more often than in a short one
        period *= _draw_gaps(gaps, params.gaps, params.gaps * params.gap_chances)
    has_phases = network.kinds.keys() - {"bernoulli", "poisson"}
    state = State(
        time=jnp.int32(0),
        counts=jnp.zeros(tables.num_queues, jnp.int32),
        debts=Balance(*jnp.zeros((2, len(tables.budgeted)), jnp.float32)),
        surpluses=Balance(*jnp.zeros((2, len(tables.targeted)), jnp.float32)),
        buffers=jnp.zeros(len(tables.playout_flows), jnp.int32),
        chains=sampling.categorical(chains, params.chain_law),
        phases=sampling.below(phases, period) if has_phases else jnp.zeros(tables.num_flows, jnp.int32),
    )
    return add_arrivals(network, params, arrivals, state)[0]


def request_shares(network: Network, stream: Stream, counts: Array, action: Array) -> Array:
    """Each move asks for its share of its queue, rounded at random without bias."""
    held, point = by_move(network, counts), by_move(network, stream.bits(counts.shape))
    share, tables = jnp.clip(0.5 * action + 0.5, 0, 1), network.tables
    if several_moves := tables.num_moves > tables.num_queues:
        share /= by_move(network, jnp.maximum(network.by_queue.sum(share), 1))
    wanted = share * held
    wanted = jnp.where(abs(wanted - jnp.round(wanted)) <= held * np.float32(SHARE_ERROR), jnp.round(wanted), wanted)
    whole, fraction = wanted.astype(jnp.int32), ((wanted - jnp.floor(wanted)) * 2.0**32).astype(jnp.uint32)
    if not several_moves:
        return whole + (point < fraction)
    # A queue's fractions are added to one random point, and each move at which the sum overflows is rounded up.
    attempts = whole + (point + lax.cumsum(fraction) < fraction)
    earlier = lax.cumsum(attempts) - attempts
    return jnp.clip(held - earlier + by_move(network, earlier[tables.queue_moves[:-1]]), 0, attempts)


def request_by_priority(network: Network, params: Params, stream: Stream, state: State, action: Array) -> Array:
    """From the highest positive score down, ties at random, each move takes all that it still can."""
    tables, order = network.tables, (-jnp.minimum(action, 1), sampling.uniform(stream, action.shape))
    savings = (params.budget - state.debts.value) + (params.budget_rest - state.debts.rest)
    savings += COST_ERROR * (abs(savings) + params.budget)
    savings = jnp.full(tables.num_nodes, jnp.inf, jnp.float32).at[tables.budgeted].set(savings)

    def serve(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        attempts, unserved = carry
        packets = by_move(network, state.counts - network.by_queue.sum(attempts))
        unspent = (savings - sum(_usage(network, attempts)))[tables.move_node]
        affordable = jnp.clip(unspent / tables.move_cost.astype(np.float32), 0, UNLIMITED).astype(jnp.int32)
        most = jnp.minimum(jnp.minimum(packets, affordable), _room(network, attempts))
        unserved &= most > 0
        first = _first_in_line(network, unserved, *order)
        return attempts + first * most, unserved & ~first

    start = jnp.zeros_like(by_move(network, state.counts)), action > 0
    return lax.while_loop(lambda carry: largest_in_batch(carry[1]), serve, start)[0]


def admit(network: Network, stream: Stream, requests: Array) -> Array:
    """The attempts come in a uniformly random order, and each goes if all its limits still have room.

    The order is that of independent exponential clocks. A move's next attempt is the first of those that it has left.
    """

    def admit_next(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        turn, attempts, waiting, clock, went = carry
        clock = jnp.where(went, clock + sampling.exponential(stream.at(turn), waiting.astype(jnp.float32)), clock)
        waiting *= _room(network, attempts) > 0
        goes = _first_in_line(network, waiting > 0, clock)
        return turn + 1, attempts + goes, waiting - goes, clock, goes

    overfull = _room(network, requests) < 0
    clock = jnp.zeros_like(requests, jnp.float32)
    start: tuple[Array, ...] = jnp.int32(0), requests * ~overfull, requests * overfull, clock, overfull
    return lax.while_loop(lambda carry: largest_in_batch(carry[2]) > 0, admit_next, start)[1]


def charge(params: Params, before: Balance, spent: Balance) -> tuple[Balance, Array, Array]:
    """The budgeted nodes' new debts, their penalties, and the change in total overspend."""
    debts = before.plus(*spent).plus(-params.budget, -params.budget_rest)
    debts = debts.where(abs(debts.value) > BUDGET_ERROR * params.budget)
    overspend, excess = debts.rise_above_zero(before), spent.value + spent.rest - params.budget
    return debts, params.overspend_price * overspend + params.prices * excess, total(overspend)


def earn_bonuses(params: Params, before: Balance, delivered: Array) -> tuple[Balance, Array]:
    """The new surpluses of the flows with a target, and their bonuses."""
    surpluses = before.plus(delivered.astype(jnp.float32)).plus(-params.target_rate, -params.target_rate_rest)
    surpluses = surpluses.where(abs(surpluses.value) > TARGET_ERROR * params.target_rate)
    return surpluses, params.bonus * (delivered - surpluses.rise_above_zero(before))


def add_arrivals(network: Network, params: Params, stream: Stream, state: State) -> tuple[State, Array, Array]:
    """Also returns each flow's new packets, and how many of them are hopeless at once."""
    deadlines, *streams = stream.split(1 + len(network.kinds))
    rate = params.rates[np.arange(len(state.phases)), _states_of(state.chains, network.flow_chain)]
    shares, playout_flows = params.deadline_shares, network.tables.playout_flows
    if len(playout_flows):  # the deadline is the play time in the buffer, or the least if that is more
        deadline = jnp.maximum(state.buffers - network.playout[1], 0)
        shares = shares.at[playout_flows].set(jax.nn.one_hot(deadline, shares.shape[1], dtype=shares.dtype))
    new, packets, phases = jnp.zeros_like(shares, jnp.int32), jnp.zeros_like(state.phases), state.phases
    for own, (kind, flows) in zip(streams, network.kinds.items(), strict=True):
        if kind == "poisson":  # such a flow splits into an independent one for each deadline
            new = sampling.poisson(own, (rate * flows)[:, None] * shares)
        else:
            count, phase = _count_arrivals(network, params, own, kind, rate, state.phases)
            packets, phases = jnp.where(flows, count, packets), jnp.where(flows, phase, phases)
    if network.kinds.keys() != {"poisson"}:
        new += sampling.multinomial(deadlines, packets, shares)
    state = state._replace(counts=state.counts + network.entering.sum(new.ravel()), phases=phases)
    return state, new.sum(axis=1, dtype=jnp.int32), network.hopeless.sum(new.ravel())


def _count_arrivals(
    network: Network, params: Params, stream: Stream, kind: str, rate: Array, phase: Array
) -> tuple[Array, Array]:
    """Each flow's packets and next phase, if it is of this kind."""
    if kind == "bernoulli":
        return sampling.uniform(stream, rate.shape) < rate, phase
    if kind == "constant":  # the phase is the fraction of a packet carried over
        phase += jnp.round((rate - jnp.floor(rate)) * PHASES).astype(jnp.int32)
        return rate.astype(jnp.int32) + phase // PHASES, phase % PHASES
    if kind == "renewal":  # the phase is the slots until the next batch
        gap = _draw_gaps(stream, params.gaps, params.gap_chances)
        return (phase == 0) * rate.astype(jnp.int32), jnp.where(phase == 0, gap, phase) - 1
    return params.traces[network.trace_start + phase], (phase + 1) % network.trace_length


def by_move(network: Network, by_queue: Array) -> Array:
    """(moves,) what each move's queue has."""
    return by_queue if len(by_queue) == network.tables.num_moves else by_queue[network.tables.move_queue]


def _draw_gaps(stream: Stream, gaps: Array, weights: Array) -> Array:
    return gaps[np.arange(len(gaps)), sampling.categorical(stream, weights)]


def _states_of(chains: Array, chain: np.ndarray) -> Array | int:
    """What follows no chain is always in state 0."""
    return jnp.where(chain >= 0, chains[chain], 0) if np.any(chain >= 0) else 0


def _usage(network: Network, attempts: Array) -> Balance:
    """(nodes,) the cost of these attempts."""
    return Balance(*(network.by_node.sum(network.by_cost.sum(attempts) * part) for part in network.costs))


def _room(network: Network, attempts: Array) -> Array:
    """(moves,) how many more attempts the hard limits of each move allow."""
    room = jnp.subtract(network.peak, network.uses_by_limit.sum(attempts[network.use_move]))
    return network.uses_by_move.min(room[network.use_limit], UNLIMITED)


def _first_in_line(network: Network, waiting: Array, *order: Array) -> Array:
    """(moves,) the waiting moves that come first at all their limits. They share none, so they can go together."""
    first = waiting[network.use_move]
    for place in (*order, jnp.arange(len(waiting), dtype=jnp.float32)):  # each breaks the ties of those before it
        own = jnp.where(first, place[network.use_move], jnp.inf)
        first &= own == network.uses_by_limit.min(own, jnp.inf)[network.use_limit]
    return waiting & network.uses_by_move.min(first, True)
