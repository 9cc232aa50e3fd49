"""Prices for the constraints of one window. Any prices give a bound, and those of the window's LP the least."""

from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse

from deadline_env.optimum.bounds.pdhg import iterates
from deadline_env.optimum.bounds.window import Window
from deadline_env.tables.arrays import Floats

TOLERANCE = 2e-4  # stop once a round lowers the bound by less than this share
FEWEST_ROUNDS, MOST_ROUNDS = 4, 40


class Rows(NamedTuple):
    """Constraints on a window's attempts: use @ attempts ≤ capacity, or else each unit above costs `ceiling`."""

    use: sparse.csr_array  # (rows, choices)
    capacity: Floats
    ceiling: Floats

    @classmethod
    def hard(cls, use: sparse.csr_array, capacity: Floats) -> "Rows":
        return cls(use, capacity, np.full(len(capacity), np.inf))


class Priced(NamedTuple):
    """The dual function of a window at some prices."""

    total: float  # Σ price × capacity + Σ arrivals × value
    prices: Floats  # (rows,)
    value: Floats  # (states + 1,)
    attempts: Floats  # (choices,) near the LP's solution


def minimise(
    window: Window, reward: Floats, rows: Rows, start: Floats, unit: float, check: Callable[[], None]
) -> Priced:
    """Lower the dual function from the prices `start`. `unit` is a typical packet's worth, and `check` may raise."""
    states, choices = len(window.state_wait), len(reward)

    def priced(prices: Floats, attempts: Floats) -> Priced:
        check()
        value = window.values(reward - prices @ rows.use)
        return Priced(float(prices @ rows.capacity + window.state_arrivals @ value[:-1]), prices, value, attempts)

    best = priced(start, np.zeros(choices))
    if best.total == 0:
        return best
    arrivals = window.state_arrivals
    answers = iterates(
        sparse.vstack(
            [_conservation(window), sparse.hstack([rows.use, sparse.csr_array((len(start), states))])], "csc"
        ),
        capacity=np.concatenate([arrivals, rows.capacity]),
        ceiling=np.concatenate([np.full(states, np.inf), rows.ceiling]),
        reward=np.concatenate([reward, np.zeros(states)]),
        duals=np.concatenate([best.value[:-1], start]),
        x_unit=arrivals[arrivals > 0].mean(),
        dual_unit=unit,
        check=check,
    )
    last = best.total
    for done, (x, duals) in enumerate(islice(answers, MOST_ROUNDS), start=1):
        now = priced(duals[states:], x[:choices])
        best = now if now.total < best.total else best._replace(attempts=now.attempts)
        if done >= FEWEST_ROUNDS and abs(last - now.total) <= TOLERANCE * now.total:
            break
        last = now.total
    return best


def _conservation(window: Window) -> sparse.csr_array:
    """(states, choices + states) the packets that leave each state less those that enter it, by attempts and waits."""
    states = len(window.state_wait)

    def at(state: np.ndarray, share: Floats | float) -> sparse.csc_array:
        columns = np.arange(len(state) + 1)
        return sparse.csc_array((np.full(len(state), share), state, columns), (states + 1, len(state)))

    chance = window.choice_chance
    sent = at(window.choice_state, 1.0) - at(window.choice_next, chance) - at(window.choice_wait, 1 - chance)
    waiting = at(np.arange(states), 1.0) - at(window.state_wait, 1.0)
    return sparse.hstack([sent, waiting]).tocsr()[:states]
