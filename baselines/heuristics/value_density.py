"""Highest value density first, with part of each budget held back for the densest attempts.

    density = chance now × worth ahead ÷ (cost + COST_AHEAD × chance now × cost ahead)

The constants were tuned for all scenarios together, on validation streams.
"""

import math

import numpy as np

from baselines.base import Ranker, Rows, State
from baselines.heuristics.routes import mean_chances, outlooks
from baselines.heuristics.targets import present_weights
from baselines.reader import (
    Reader,
    chance_now,
    clear_counts,
    count_packets,
    find_occupied,
    moves_of,
    reader_for,
    unspent,
)
from deadline_env.compiled import Bundle, inlined, lean_kernel
from deadline_env.tables.arrays import DELIVERED, Floats, Ints, Tables

COST_AHEAD = 0.2  # what the cost at later nodes counts for, against the node's own
WAITING = 0.3  # in the order of service, this much of the worth that a packet would keep by waiting is taken off
RESERVE = 32  # saving this many times √(budget × dearest attempt) lowers a node's threshold by the factor e
REFUSED = 0.3  # what is left of the worth of a packet that the next node would not send now
CONGESTION = 0.1  # each slot's work that waits at the next node adds this to the divisor of a move's score


class _Rule(Bundle):
    reader: Reader
    queue_flow: Ints
    node: Ints  # (moves,) as are the next seven
    link: Ints
    next_move: Ints  # the surest move after a success, or DELIVERED
    cost: Floats
    cost_ahead: Floats  # times COST_AHEAD
    worth: Floats  # full weight × the chance of arriving in time after a success; 0 for a move that is never made
    net_worth: Floats  # less WAITING × the worth after waiting, on a scale that suits float32
    peak: Floats  # the tightest hard limit on the move's link
    budgets: int
    budgeted: Ints
    top_density: Floats  # (nodes,) as are the rest
    reserve: Floats
    threshold: Floats  # scratch; 0 without a budget
    held: Floats  # scratch, all 0 between envs


class ValueDensity(Ranker):
    """Serves the attempts whose density passes their node's threshold, which falls as the node saves budget."""

    name = "value-density"

    def _prepare(self) -> None:
        tables = self.tables
        peak, budget = _least_peaks(tables)[tables.move_link], tables.budget[tables.move_node]
        chance = mean_chances(tables) * (peak > 0) * (budget > 0)
        # Without a budget, every power level costs as little as any. Without a hard limit too, it uses nothing up.
        least_cost = tables.move_cost.min() if tables.num_moves else 1.0
        cost = np.where(np.isinf(budget), least_cost, tables.move_cost)
        worth, cost_ahead, waiting, next_move = _look_ahead(tables, chance, cost * np.isfinite(np.fmin(budget, peak)))
        worth, cost_ahead = worth * (chance > 0), COST_AHEAD * cost_ahead
        top_density = np.zeros(tables.num_nodes)
        np.maximum.at(top_density, tables.move_node, chance * worth / (cost + chance * cost_ahead))
        reserve = RESERVE * np.sqrt(tables.budget) * np.sqrt(np.maximum(tables.dearest_cost, least_cost))
        self._has_bonus, self._whole = tables.bonus.any(), np.ones((1, tables.num_flows))
        self._rule = _Rule(
            reader=reader_for(tables, self.layout),
            queue_flow=tables.queue_flow,
            node=tables.move_node,
            link=tables.move_link,
            next_move=next_move,
            cost=cost,
            cost_ahead=cost_ahead,
            worth=worth,
            net_worth=np.maximum(worth - WAITING * waiting, 0) * least_cost / (tables.full_weight.max() or 1.0),
            peak=np.maximum(peak, 1),
            budgets=np.count_nonzero(top_density[tables.budgeted]),
            budgeted=tables.budgeted[top_density[tables.budgeted] > 0],
            top_density=top_density,
            reserve=reserve,
            threshold=np.zeros(tables.num_nodes),
            held=np.zeros(tables.num_nodes),
        )

    def _scores(self, observations: Rows, memory: State) -> Rows:
        scores, parts = self._new_scores(len(observations)), self._whole
        if self._has_bonus:
            weights = present_weights(self.tables, self.layout, observations)
            parts = weights / np.maximum(self.tables.full_weight, 1e-300)
        _score(self._rule, observations, parts, scores)
        return scores


def _least_peaks(tables: Tables) -> Floats:
    """(links,) the tightest hard limit on each link, or inf."""
    peaks = np.full(len(tables.link_names), np.inf)
    np.minimum.at(peaks, tables.limit_link, tables.limit_peak[tables.limit_of_link])
    return peaks


def _look_ahead(tables: Tables, chance: Floats, cost: Floats) -> tuple[Floats, Floats, Floats, Ints]:
    """For each move: the worth and the cost after a success, the worth after waiting, and the move after a success.

    These are expectations for a packet that then takes, in every slot, the move most likely to deliver it in time.
    """
    weight = tables.full_weight[tables.move_flow]
    *of_move, surest = outlooks(tables, chance, cost, weight, lambda _, worth, cost: (-worth, cost))
    queue_worth, queue_cost = (np.append(each, 0)[surest] for each in of_move)
    ahead, wait = tables.move_next, tables.queue_wait[tables.move_queue]
    return np.where(ahead == DELIVERED, weight, queue_worth[ahead]), queue_cost[ahead], queue_worth[wait], surest[ahead]


@lean_kernel
def _score(rule: _Rule, observations: Rows, parts: Floats, scores: Rows) -> None:
    """`parts` (1 or envs, flows) say how much of its full weight each flow is worth now."""
    reader = rule.reader
    for env in range(len(observations)):
        observation = observations[env]
        for item in range(rule.budgets):
            node = rule.budgeted[item]
            saved = max(unspent(reader, observation, node), 0.0)
            rule.threshold[node] = rule.top_density[node] * math.exp(-saved / rule.reserve[node])
        found = find_occupied(reader, observation)
        count_packets(reader, observation, found, reader.queue_node, rule.held)
        for item in range(found):
            queue = reader.occupied[item]
            _score_queue(rule, observation, queue, parts[min(env, len(parts) - 1), rule.queue_flow[queue]], scores[env])
        clear_counts(reader, found, reader.queue_node, rule.held)


@inlined
def _score_queue(rule: _Rule, observation: Rows, queue: int, part: float, scores: Rows) -> None:
    """On each link, score the power level that passes the threshold by most, if any does."""
    chosen, best = -1, 0.0
    for move in moves_of(rule.reader, queue):
        if chosen >= 0 and rule.link[move] != rule.link[chosen]:
            chosen, best = -1, 0.0
        kept, congestion, ahead = part, 1.0, rule.next_move[move]
        if ahead != DELIVERED:
            kept *= 1.0 if _margin(rule, ahead, chance_now(rule.reader, observation, ahead), part) > 0 else REFUSED
            congestion += CONGESTION * rule.held[rule.node[ahead]] / rule.peak[ahead]
        chance = chance_now(rule.reader, observation, move)
        margin, scores[move] = _margin(rule, move, chance, kept), 0
        if margin > best:
            if chosen >= 0:
                scores[chosen] = 0
            chosen, best = move, margin
            scores[move] = kept * chance * rule.net_worth[move] / (_full_cost(rule, move, chance) * congestion)


@inlined
def _full_cost(rule: _Rule, move: int, chance: float) -> float:
    return rule.cost[move] + chance * rule.cost_ahead[move]


@inlined
def _margin(rule: _Rule, move: int, chance: float, kept: float) -> float:
    """Positive if the move's density, with this part of its worth kept, is above its node's threshold."""
    return kept * chance * rule.worth[move] - rule.threshold[rule.node[move]] * _full_cost(rule, move, chance)
