"""How debts and surpluses move prices within one life, for `estimate-and-plan` and the generalist.

Each is measured by how far luck alone moves it, so one rule serves any budget, any rate and any length of life.
"""

import numpy as np

from deadline_env.tables.arrays import Floats

FIRST_SLOTS = 10  # a life counts as this much older where its age sets a scale
SURPLUS_SCALE = 0.5  # a surplus of this many times √arrivals takes the whole bonus off a target's price


def price_push(debt: Floats, budget: Floats, cost: Floats, age: float, reserve: float, scale: float) -> Floats:
    """What a debt adds to the logarithm of a price: (reserve + debt / √(budget × an attempt's cost × age)) / scale."""
    return (reserve + debt / np.sqrt(np.maximum(budget, 1e-3 * cost) * cost * (age + FIRST_SLOTS))) / scale


def surplus_discount(deliveries: Floats, arrivals: Floats, target: Floats) -> Floats:
    """The share of its bonus that a flow's surplus takes off its target's price."""
    return (deliveries - target * arrivals) / (SURPLUS_SCALE * np.sqrt(arrivals + 1))
