"""The attempts of one slot in one part: a feasible set with the most expected reward + W of what it leaves.

An attempt takes its packet to class n with chance p and reward r. Otherwise the packet waits, and ages to class w.
With M for the pair values, and all other packets j waiting, attempt a gains G(a), and two attempts H(a, b) more:

    G(a)    = p (r + single[n] - single[w] + Σ over j (M[n, w_j] - M[w, w_j])) - price × cost
    H(a, b) = p_a p_b (M[n_a, n_b] - M[n_a, w_b] - M[w_a, n_b] + M[w_a, w_b])

The search fills greedily, and then tries to insert each attempt, evict what is in its way, and refill.
"""

import numpy as np

from baselines.planner.model import Model
from baselines.planner.values import Packets, Values, groups, worth
from deadline_env.compiled import Bundle, Zeros, inlined, subroutine, wide
from deadline_env.simulator.arrays import Indices, Singles, Words
from deadline_env.simulator.sampling.draws import uniform
from deadline_env.tables.arrays import Floats, Ints

NONE = -1
PASSES = 3  # of exchanges, at most
MOST_CHANGES = 16  # in one exchange
LOTS = 16  # under heavy traffic, one greedy step takes this part of the attempts that are possible
LEAST_IMPROVEMENT = 1e-6  # above rounding error


class Search(Bundle):
    """A candidate is a move of a group of packets. It uses resources: its group's packets, then its hard limits."""

    model: Model
    values: Values
    packets: Packets
    channel_states: Indices
    price: Floats  # (nodes,)
    passes: int
    group_wait: Indices

    group: Indices  # (candidates,) as are the next ten
    move: Indices
    after: Indices  # n
    wait: Indices  # w
    chance: Singles  # p
    floor: Singles
    gain: Singles  # of one more attempt: G + Σ H with those chosen
    noise: Singles  # the part of the gain that is not real
    amount: Ints  # the attempts chosen
    open: Indices  # those that the greedy fill may still choose
    scratch: Singles

    uses: Indices  # offsets of each candidate's uses
    use_resource: Indices
    use_candidate: Indices
    use_next: Indices  # another use of the same resource, or NONE
    first_use: Indices  # (resources,)
    room: Ints  # (resources,)

    changed: Indices  # the candidates of the exchange that is being tried,
    change: Indices  # and +1 or -1 for each


def new_search(model: Model, values: Values, packets: Packets, channel_states: Indices) -> Search:
    """Working memory for these packets."""
    group_count, move_count = len(packets.kind), np.diff(model.class_moves)
    copies = 1 + np.bincount(model.queue_class, minlength=len(move_count))  # the most groups of each class
    candidates = int(copies @ move_count) + 1
    uses = int(np.repeat(copies, move_count) @ (1 + np.diff(model.link_limits)[model.move_link]))
    sizes = dict.fromkeys(Search.__annotations__, candidates)
    sizes.update(use_resource=uses, use_candidate=uses, use_next=uses, changed=MOST_CHANGES, change=MOST_CHANGES)
    sizes.update(first_use=model.limits + group_count, room=model.limits + group_count, group_wait=group_count)
    sizes.update(price=max(model.move_node.max(), model.budget_node.max(initial=0)) + 1)
    given = {"model": model, "values": values, "packets": packets, "channel_states": channel_states, "passes": PASSES}
    return Search(**{name: Zeros(size) for name, size in sizes.items()} | given)


@inlined
def set_price(search: Search, budget: int, debt: float) -> None:
    price = search.values.price[budget] + search.model.price_step[budget] * debt
    search.price[search.model.budget_node[budget]] = max(price, 0.0)


@subroutine
def choose(search: Search, part: int, noise: float, stream: Words) -> tuple[int, float]:
    """Fill `amount`, with noise within ±`noise` on each G. Returns the candidates, and the real ΣG + ΣH."""
    candidates = _list_candidates(search, part)
    _add_pair_gains(search, part, candidates)
    for one in range(candidates if noise else 0):
        search.noise[one] = noise * (2 * uniform(stream) - 1)
        search.gain[one] += search.noise[one]
    total = _fill(search, candidates)

    one, untried = wide(0), candidates
    for _ in range(search.passes * candidates):
        improvement = _exchange(search, candidates, one)
        total += improvement
        one, untried = one + 1 if one + 1 < candidates else 0, candidates - 1 if improvement else untried - 1
        if untried == 0:
            break
    for one in range(candidates if noise else 0):
        total -= search.amount[one] * search.noise[one]
    return candidates, total


@inlined
def worth_of_waiting(search: Search, part: int) -> float:
    """W if no packet moves, after `choose`."""
    packets = search.packets
    return worth(search.values, search.group_wait, packets.count, wide(packets.start[part]), wide(packets.end[part]))


@inlined
def _list_candidates(search: Search, part: int) -> int:
    """With their resources, and their gains by single-packet values."""
    model, packets, single = search.model, search.packets, search.values.single
    one = use = 0
    for group in groups(packets, part):
        kind = packets.kind[group]
        search.group_wait[group] = wait = model.class_wait[kind]
        search.room[model.limits + group] = packets.count[group]
        for move in range(model.class_moves[kind], model.class_moves[kind + 1]):
            chance = model.chances[model.move_chance[move] + search.channel_states[model.move_channel[move]]]
            if chance > 0:
                after, link = model.move_next[move], model.move_link[move]
                search.group[one], search.move[one], search.after[one], search.wait[one] = group, move, after, wait
                search.chance[one], search.floor[one], search.amount[one] = chance, model.move_floor[move], 0
                charge = search.price[model.move_node[move]] * model.move_cost[move] if model.budgets else 0.0
                search.gain[one] = chance * (model.move_reward[move] + single[after] - single[wait]) - charge
                use = _add_use(search, use, one, model.limits + group)
                for item in range(model.link_limits[link], model.link_limits[link + 1]):
                    limit = wide(model.limit_of_link[item])
                    search.room[limit] = model.limit_peak[limit]
                    use = _add_use(search, use, one, limit)
                one += 1
                search.uses[one] = use
    for each in range(use):
        resource = search.use_resource[each]
        search.use_next[each], search.first_use[resource] = search.first_use[resource], each
    return one


@inlined
def _add_use(search: Search, use: int, one: int, resource: int) -> int:
    search.use_resource[use], search.use_candidate[use], search.first_use[resource] = resource, one, NONE
    return use + 1


@inlined
def _add_pair_gains(search: Search, part: int, candidates: int) -> None:
    """The sum over j in G. It is taken over all packets, less the candidate's own."""
    pair, pair_row, packets = search.values.pair, search.values.pair_row, search.packets
    if search.values.pairs:
        for one in range(candidates):
            own = pair_row[search.wait[one]]
            search.scratch[one] = pair[own + search.wait[one]] - pair[own + search.after[one]]
        for group in groups(packets, part):
            row, count = pair_row[search.group_wait[group]], np.float32(packets.count[group])
            for one in range(candidates):
                search.scratch[one] += count * (pair[row + search.after[one]] - pair[row + search.wait[one]])
        for one in range(candidates):
            search.gain[one] += search.chance[one] * search.scratch[one]


@inlined
def _interaction(search: Search, one: int, other: int) -> float:
    """H."""
    if not search.values.pairs:
        return np.float32(0)  # type: ignore[return-value]  # one type, when compiled
    pair, pair_row = search.values.pair, search.values.pair_row
    moved, stayed = pair_row[search.after[other]], pair_row[search.wait[other]]
    after, wait = search.after[one], search.wait[one]
    difference = (pair[moved + after] - pair[moved + wait]) - (pair[stayed + after] - pair[stayed + wait])
    return search.chance[one] * search.chance[other] * difference


@inlined
def _update_gains(search: Search, candidates: int, chosen: int, attempts: int) -> None:
    """After `chosen` has gained so many attempts."""
    if search.values.pairs:
        pair, pair_row = search.values.pair, search.values.pair_row
        moved, stayed = pair_row[search.after[chosen]], pair_row[search.wait[chosen]]
        successes = np.float32(attempts) * search.chance[chosen]
        for one in range(candidates):
            after, wait = search.after[one], search.wait[one]
            difference = (pair[moved + after] - pair[moved + wait]) - (pair[stayed + after] - pair[stayed + wait])
            search.gain[one] += successes * search.chance[one] * difference


@inlined
def _room_for(search: Search, one: int) -> int:
    room = search.room[search.use_resource[search.uses[one]]]
    for use in range(search.uses[one] + 1, search.uses[one + 1]):
        room = min(room, search.room[search.use_resource[use]])
    return room


@inlined
def _take(search: Search, one: int, attempts: int) -> None:
    search.amount[one] += attempts
    for use in range(search.uses[one], search.uses[one + 1]):
        search.room[search.use_resource[use]] -= attempts


@inlined
def _fill(search: Search, candidates: int) -> float:
    """Add the attempt that gains most, until none fits. Returns what they gain."""
    total, remaining = np.float64(0), candidates
    for one in range(candidates):
        search.open[one] = one
    while True:
        best, most, kept = wide(NONE), np.float32(-np.inf), 0
        for item in range(remaining):
            one = wide(search.open[item])
            fits = _room_for(search, one) > 0
            search.open[kept] = one
            kept += fits
            gain = search.gain[one] if fits & (search.gain[one] > search.floor[one]) else np.float32(-np.inf)
            best, most = one if gain > most else best, max(most, gain)
        if best == NONE:
            return total
        room, remaining = _room_for(search, best), kept
        attempts = 1 + room // LOTS if search.values.pairs else room
        total += attempts * (most + 0.5 * (attempts - 1) * _interaction(search, best, best))
        _take(search, best, attempts)
        _update_gains(search, candidates, best, attempts)


@inlined
def _exchange(search: Search, candidates: int, one: int) -> float:
    """Insert an attempt, evict what is in its way and refill. Returns the improvement, or undoes it and returns 0."""
    if search.gain[one] <= search.floor[one] or (search.amount[one] and not _room_for(search, one)):
        return 0.0
    improvement, changes = 0.0, wide(0)
    for use in range(search.uses[one], search.uses[one + 1]):
        if search.room[search.use_resource[use]] == 0:
            weakest = _weakest_user(search, wide(search.use_resource[use]))
            if weakest == NONE or changes == MOST_CHANGES - 1:
                return _undo(search, changes)
            changes = _try(search, changes, weakest, wide(-1))
            improvement -= _gain_after(search, changes, weakest)
    improvement += _gain_after(search, changes, one)
    evicted, changes = changes, _try(search, changes, one, wide(1))

    while changes < MOST_CHANGES:
        best, gain = _best_refill(search, evicted, changes)
        if best == NONE:
            break
        improvement, changes = improvement + gain, _try(search, changes, best, wide(1))
    if not improvement > LEAST_IMPROVEMENT:
        return _undo(search, changes)
    for item in range(changes):
        _update_gains(search, candidates, wide(search.changed[item]), wide(search.change[item]))
    return improvement


@inlined
def _weakest_user(search: Search, resource: int) -> int:
    weakest, use = wide(NONE), search.first_use[resource]
    while use != NONE:
        one, use = search.use_candidate[use], search.use_next[use]
        if search.amount[one] and (weakest == NONE or search.gain[one] < search.gain[weakest]):
            weakest = one
    return weakest


@inlined
def _best_refill(search: Search, evicted: int, changes: int) -> tuple[int, float]:
    """Among the users of what the evicted have freed."""
    best, most = wide(NONE), -np.inf
    for item in range(evicted):
        for freed in range(search.uses[search.changed[item]], search.uses[search.changed[item] + 1]):
            resource = search.use_resource[freed]
            use = search.first_use[resource] if search.room[resource] == 1 else NONE
            while use != NONE:
                one, use = wide(search.use_candidate[use]), search.use_next[use]
                if _room_for(search, one):
                    gain = _gain_after(search, changes, one)
                    if gain > max(most, search.floor[one]):
                        best, most = one, gain
    return best, most


@inlined
def _gain_after(search: Search, changes: int, one: int) -> float:
    """The gain of one more attempt, after the changes that are being tried."""
    gain = np.float64(search.gain[one])
    for item in range(changes):
        gain += search.change[item] * _interaction(search, one, wide(search.changed[item]))
    return gain


@inlined
def _try(search: Search, changes: int, one: int, attempts: int) -> int:
    _take(search, one, attempts)
    search.changed[changes], search.change[changes] = one, attempts
    return changes + 1


@inlined
def _undo(search: Search, changes: int) -> float:
    for item in range(changes):
        _take(search, wide(search.changed[item]), wide(-search.change[item]))
    return 0.0
