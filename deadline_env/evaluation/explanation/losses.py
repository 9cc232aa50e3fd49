"""Splitting a gap at the optimal prices.

    LP - value = Σ over packets and slots of [V(state) - Q(state, action)]
               + Σ price × unspent budget + Σ (κ - price) × overspend + Σ price × unused hard limit
               + Σ (bonus - target price) × deliveries short of a target + Σ target price × those beyond it
               + what playout deadlines take from new packets + V(the packets left at the end) + luck

Each function yields groups of losses: those that one habit causes, with its words.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from deadline_env.evaluation.controlled.luck import Luck, Totals
from deadline_env.evaluation.explanation import causes
from deadline_env.evaluation.explanation.causes import Habit, Loss
from deadline_env.evaluation.score import Evaluation
from deadline_env.optimum.recursion import WAIT, PacketRecursion, Plan
from deadline_env.optimum.solver import Optimum
from deadline_env.tables import Tables
from deadline_env.tables.arrays import NO_CHANNEL, Floats
from deadline_env.tables.constraints import Constraints

ROUNDING = 1e-9  # as a share of the optimum

Group = tuple[str | None, list[Loss]]  # no words where the agent has no say


def split_gap(found: Evaluation, luck: Luck) -> tuple[list[Loss], list[Habit]]:
    """The losses of the episodes that `luck` watched, and the habits behind them. Both come costliest first."""
    recursion, optimum = luck.recursion, luck.optimum
    rates = Totals(*(total / (found.episodes * found.slots) for total in luck.totals))
    plan = recursion.plan(optimum.policy.move_prices, optimum.policy.weight)
    groups = [
        *_decisions(recursion, optimum, plan, rates),
        *_budgets(recursion.tables, optimum, found),
        *_targets(recursion.tables, optimum, found),
        *_hard_limits(recursion, optimum, rates),
        *_playout(recursion, optimum, plan, rates),
        *_ends(recursion, optimum, plan, rates),
    ]
    places: dict[Loss, float] = defaultdict(float)
    for _, group in groups:
        for loss in group:
            places[loss._replace(share=0)] += float(loss.share)
    losses = [place._replace(share=share) for place, share in places.items() if abs(share) > ROUNDING]
    habits = [
        Habit(group[0].cause, float(sum(loss.share for loss in group)), words) for words, group in groups if words
    ]
    habits = [habit for habit in habits if habit.share > ROUNDING]
    return sorted(losses, key=lambda loss: -loss.share), sorted(habits, key=lambda habit: -habit.share)


def _decisions(recursion: PacketRecursion, optimum: Optimum, plan: Plan, rates: Totals) -> Iterator[Group]:
    """V - Q of every attempt and every wait."""
    tables, choice_state, choice_move = recursion.tables, recursion.choice_state, recursion.choice_move
    net = plan.gain - optimum.policy.move_prices[choice_move]  # Q(attempt) - Q(wait)
    best = np.zeros(len(plan.value))  # V - Q(wait)
    np.maximum.at(best, choice_state, net)
    # Where sending ties with waiting, the plan's choice is arbitrary: take the optimal policy's likeliest move.
    advised, shares = plan.move.copy(), optimum.policy.choice_shares
    for choice in sorted(np.flatnonzero(shares > ROUNDING), key=lambda choice: shares[choice]):
        advised[choice_state[choice]] = choice_move[choice]

    waits = rates.visits - np.bincount(choice_state, rates.attempts, len(best))
    shares_lost = np.concatenate([rates.attempts * (best[choice_state] - net), waits * best]) / optimum.value
    states, moves = np.append(choice_state, np.arange(len(best))), np.append(choice_move, np.full(len(best), WAIT))
    groups: dict[tuple[str, str, str], list[Loss]] = defaultdict(list)
    for decision in np.flatnonzero(shares_lost > ROUNDING):
        state = states[decision]
        node, flow, slots_left = _place(tables, recursion.state_queue[state])
        cause, words = _fault(recursion, state, moves[decision], advised[state])
        groups[node, flow, words].append(Loss(cause, shares_lost[decision], node, flow, slots_left))
    for (node, flow, words), group in groups.items():
        slots = _ranges(sorted({loss.slots_left or 0 for loss in group}))
        yield f"at node {node}, packets of {flow} with {slots} slot{'s' * (slots != '1')} left {words}", group


def _fault(recursion: PacketRecursion, state: int, taken: int, advised: int) -> tuple[str, str]:
    """The cause and the words for taking one move, or WAIT, in place of another."""
    tables = recursion.tables
    when = _channel_state(recursion, state, advised if taken == WAIT else taken)
    if taken == WAIT:
        return causes.WAITED, f"wait{when}, and should be sent{_way(tables, advised)}"
    if advised == WAIT:
        return causes.SENT, f"are sent{_way(tables, taken)}{when}, and should wait"
    return causes.WRONG_MOVE, f"are sent{_way(tables, taken)}{when}, and should be sent{_way(tables, advised)}"


def _budgets(tables: Tables, optimum: Optimum, found: Evaluation) -> Iterator[Group]:
    for node, overspend_price in zip(tables.node_names, tables.overspend_price, strict=True):
        if node in found.budget:
            usage, budget, price = found.usage[node], found.budget[node], optimum.prices[node]
            if usage > budget:
                cause, worth = causes.OVERSPEND, (overspend_price - price) * (usage - budget)
            else:
                cause, worth = causes.UNSPENT, price * (budget - usage)
            words = f"node {node} spends {usage:.4g} a slot, {'over' if usage > budget else 'under'} its budget"
            yield f"{words} of {budget:.4g}", [Loss(cause, worth / optimum.value, node)]


def _targets(tables: Tables, optimum: Optimum, found: Evaluation) -> Iterator[Group]:
    for flow, (name, target) in zip(tables.targeted, found.target.items(), strict=True):
        ratio, price = found.delivery_ratio[name], optimum.target_prices[name]
        surplus = (ratio - target) * tables.rate[flow]
        cause, worth = (causes.PASSED, price) if surplus > 0 else (causes.MISSED, tables.bonus[flow] - price)
        words = f"flow {name} delivers {ratio:.1%} of its packets, {'over' if surplus > 0 else 'under'} its target"
        yield f"{words} of {target:.1%}", [Loss(cause, worth * abs(surplus) / optimum.value, flow=name)]


def _hard_limits(recursion: PacketRecursion, optimum: Optimum, rates: Totals) -> Iterator[Group]:
    tables = recursion.tables
    attempts = np.bincount(recursion.choice_move, rates.attempts, tables.num_moves)
    used, link_sender = attempts @ Constraints(tables, tables.budgeted[:0]).use, tables.link_source[tables.limit_link]
    for limit, (name, price) in enumerate(optimum.limit_prices.items()):
        if price > 0:
            senders, peak = np.unique(link_sender[tables.limit_of_link == limit]), tables.limit_peak[limit]
            node = tables.node_names[senders[0]] if len(senders) == 1 else None
            words = f"{name} makes {used[limit]:.3g} attempts a slot, under its peak of {peak}"
            yield words, [Loss(causes.IDLE, price * (peak - used[limit]) / optimum.value, node)]


def _playout(recursion: PacketRecursion, optimum: Optimum, plan: Plan, rates: Totals) -> Iterator[Group]:
    """The LP gives every playout packet the longest deadline."""
    tables = recursion.tables
    entered = np.bincount(recursion.state_flow, rates.new * plan.value, tables.num_flows)
    shares_lost = (rates.arrived * recursion.entry_values(plan) - entered) / optimum.value
    for flow in tables.playout_flows:
        name = tables.flow_names[flow]
        words = f"the playout buffer of {name} runs low, so its packets get short deadlines"
        yield words, [Loss(causes.PLAYOUT, shares_lost[flow], flow=name)]


def _ends(recursion: PacketRecursion, optimum: Optimum, plan: Plan, rates: Totals) -> Iterator[Group]:
    tables = recursion.tables
    lost: Floats = np.bincount(recursion.state_queue, rates.left * plan.value, tables.num_queues) / optimum.value
    yield None, [Loss(causes.ENDS, lost[queue], *_place(tables, queue)) for queue in np.flatnonzero(lost).tolist()]


def _place(tables: Tables, queue: int) -> tuple[str, str, int]:
    node, flow = tables.node_names[tables.queue_node[queue]], tables.flow_names[tables.queue_flow[queue]]
    return node, flow, int(tables.queue_slots[queue])


def _way(tables: Tables, move: int) -> str:
    """The move's next node and power level, each only where there is a choice."""
    link, flow = tables.move_link[move], tables.scenario.flows[tables.queue_flow[tables.move_queue[move]]]
    to = f" to {tables.link_names[link][1]}" if flow.route is None else ""
    return to + (f" at cost {tables.move_cost[move]:g}" if len(tables.scenario.links[link].options) > 1 else "")


def _channel_state(recursion: PacketRecursion, state: int, move: int) -> str:
    """The state of the move's own channel, if it has one."""
    states, queue, own = recursion.states, recursion.state_queue[state], recursion.tables.move_channel[move]
    joint = state - states.queue_states[queue]
    for channel in states.queue_channels[queue]:
        joint, seen = divmod(joint, states.channel_size[channel])
        if channel == own != NO_CHANNEL:
            return f" while channel {recursion.tables.channel_names[channel]} is in state {seen}"
    return ""


def _ranges(numbers: Sequence[int]) -> str:
    """Ascending numbers in words: "1 to 3, 5 or 6"."""
    words = []
    for _, pairs in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        run = [str(number) for _, number in pairs]
        words += run if len(run) < 3 else [f"{run[0]} to {run[-1]}"]
    return " or ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
