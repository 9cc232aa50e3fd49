"""Fitting the values by average-reward temporal difference, with the arrivals' luck regressed out.

    error = (the best reward + W that this slot allows) - W(held) - average - z · (what an arrival adds)

Each part has its own error. Every value that the packets held involve takes a normalised step along it.
"""

from collections.abc import Iterator

import numpy as np

from baselines.heuristics.routes import mean_chances
from baselines.planner.model import Model
from baselines.planner.search import choose, set_price
from baselines.planner.simulation import EXPLORATION, Run, begin_slot, make_attempts, new_run, stream_of, td_error
from baselines.planner.values import Values, groups
from deadline_env.compiled import Bundle, Zeros, inlined, lean_kernel, wide
from deadline_env.seeds import stream_seeds
from deadline_env.simulator.sampling.draws import uniform
from deadline_env.tables import Tables
from deadline_env.tables.arrays import Floats
from deadline_env.tables.sweep import backward_sweep

STEPS = np.geomspace(0.5, 0.05, 200)  # the step size of each round
AVERAGED_ROUNDS = 80  # the result is the mean of the values after the last rounds
WORK_PER_SLOT = 1500  # a round whose slots average more groups × candidates ends early, which bounds its time
START = 0.7  # under hard limits, a packet is worth about this share of a lone one
SINGLE_STEP, AVERAGE_STEP = 2.0, 0.4  # for a pair value's step of 1
LUCK_STEP, BASE_LUCK_STEP = 0.25, 3.0
NORM_SLOTS = 1000  # the memory of the running mean
EXPLORING_SHARE, EXPLORING_NOISE = 0.05, 1 / 3  # of the slots, and on each G
SETTLE_SLOTS = 5000  # a price takes over from its node's debt in about this time


class _Fit(Bundle):
    run: Run
    debt: Floats  # (budgets,)
    mean_norm: Floats  # (parts,)
    arrival_norm: Floats  # (parts,)


def fit(tables: Tables, model: Model, values: Values, slots: int, seed: int) -> Iterator[float]:
    """Fit blank values in place, on a training stream. Yields the share of the work that is done."""
    rates = _start(tables, model, values)
    run = new_run(tables, model, values, stream_seeds("training", seed, 1)[0])
    # Exchanges double the time, and improve a fit only where a link is under several limits.
    run = run.replace(search=run.search.replace(passes=np.diff(tables.link_limits).max() > 1))
    state = _Fit(run=run, debt=Zeros(model.budgets), mean_norm=Zeros(model.parts), arrival_norm=rates + 1)
    arrays = values.fitted_arrays()
    means = [np.zeros_like(array) for array in arrays]
    for done, step in enumerate(STEPS, start=1):
        _learn(state, -(-slots // len(STEPS)), step)
        if done > len(STEPS) - AVERAGED_ROUNDS:
            for mean, array in zip(means, arrays, strict=True):
                mean += array / AVERAGED_ROUNDS
        yield done / len(STEPS)
    for mean, array in zip(means, arrays, strict=True):
        array[:] = mean


def _start(tables: Tables, model: Model, values: Values) -> Floats:
    """Set the values to a share of a lone packet's at mean chances. Returns each part's arrivals a slot."""
    alone, chance = np.zeros(tables.num_queues + 1), mean_chances(tables)
    reward = tables.weight[tables.move_flow] / (tables.weight.max() or 1.0)
    for moves, after, wait in backward_sweep(tables, alone, reward):
        np.maximum.at(alone, tables.move_queue[moves], wait + chance[moves] * np.maximum(after - wait, 0))
    values.single[model.queue_class] = START * alone[:-1]

    part, entry_worth = model.class_part[model.entry_class], values.single[model.entry_class]
    values.luck[values.luck_row[model.part_classes[part]] + np.arange(len(part))] = entry_worth
    values.average[:] = np.bincount(part, model.entry_mean * entry_worth, model.parts)
    return np.bincount(part, model.entry_mean, model.parts).astype(float)


@lean_kernel
def _learn(state: _Fit, slots: int, step: float) -> None:
    run, search, packets = state.run, state.run.search, state.run.search.packets
    stream, work_left = stream_of(run, wide(EXPLORATION)), slots * WORK_PER_SLOT
    while slots and work_left > 0:
        slots -= 1
        begin_slot(run)
        explores = uniform(stream) < EXPLORING_SHARE
        for part in range(search.model.parts):
            candidates, gain = choose(search, part, 0.0, stream)
            _update(state, part, step * td_error(run, part, gain))
            if explores:
                choose(search, part, EXPLORING_NOISE, stream)
            make_attempts(run, search, part, candidates)
            work_left -= (packets.end[part] - packets.start[part] + 10) * (candidates + 10)
        _move_prices(state)


@inlined
def _update(state: _Fit, part: int, error: float) -> None:
    run, model, values, held = state.run, state.run.search.model, state.run.search.values, state.run.held
    squares = fourths = own_pairs = 0.0
    for group in groups(held, part):
        count = float(held.count[group])
        squares, fourths, own_pairs = squares + count**2, fourths + count**4, own_pairs + (count * (count - 1) / 2) ** 2
    norm = SINGLE_STEP * (squares + 1) + values.pairs * ((squares**2 - fourths) / 2 + own_pairs)
    state.mean_norm[part] += (norm - state.mean_norm[part]) / NORM_SLOTS
    step = error / max(norm, state.mean_norm[part])
    luck_step = LUCK_STEP * error / ((values.pairs * squares + BASE_LUCK_STEP) * state.arrival_norm[part])

    values.average[part] += AVERAGE_STEP * step
    _add_surprise(run, part, wide(model.part_classes[part]), BASE_LUCK_STEP * luck_step)
    for group in groups(held, part):
        kind, count = wide(held.kind[group]), held.count[group]
        values.single[kind] += SINGLE_STEP * step * count
        if values.pairs:
            row, own_step = values.pair_row[kind], np.float32(step * count)
            for other in groups(held, part):
                values.pair[row + held.kind[other]] += own_step * np.float32(held.count[other])
            values.pair[row + kind] -= own_step * (count + 1) / 2  # a group has count × (count - 1) / 2 pairs
            _add_surprise(run, part, kind, luck_step * count)


@inlined
def _add_surprise(run: Run, part: int, kind: int, step: float) -> None:
    model, values = run.search.model, run.search.values
    row, size = values.luck_row[kind], np.float32(step)
    for entry in range(wide(model.part_entries[part]), wide(model.part_entries[part + 1])):
        values.luck[row + entry] += size * run.surprise[entry]


@inlined
def _move_prices(state: _Fit) -> None:
    """As `online-prices` does. What a node has saved is capped, so that it cannot hide a later overspend."""
    run, model, price = state.run, state.run.search.model, state.run.search.values.price
    for budget in range(model.budgets):
        node, step, top = model.budget_node[budget], model.price_step[budget], model.top_price[budget]
        debt = min(max(state.debt[budget] + run.usage[node] - model.budget[budget], -top / step), top / step)
        state.debt[budget], run.usage[node] = debt, 0
        price[budget] = min(max(price[budget] + step * debt / SETTLE_SLOTS, 0.0), top)
        set_price(run.search, budget, debt)
