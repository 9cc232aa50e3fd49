"""Tables of the network that an agent believes in, for those that know only its `Structure`."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deadline_env.errors import OptionError
from deadline_env.scenario.model import Scenario
from deadline_env.tables.arrays import NO_CHANNEL, Floats, Structure, Tables
from deadline_env.tables.structure import structure_of

ROUNDING = 1e-9  # a mean of probabilities may pass 1 by a little


@dataclass(frozen=True, eq=False, repr=False)
class EstimatedTables(Tables):
    """These come from no scenario, and so have neither one nor its κ."""

    scenario: Scenario = field(init=False)
    overspend_price: Floats = field(init=False)


def estimated_tables(structure: Structure, chance: ArrayLike, rate: ArrayLike) -> Tables:
    """Tables for the packet recursion and its LP, from a structure and estimates of what it hides.

    They have no channels, and each of a flow's deadlines is as likely as the next.

    Args:
        structure: Gives the queues and moves, in the env's order.
        chance: (moves,) each move's chance of success.
        rate: (flows,) mean arrivals a slot.

    Returns:
        Tables without `scenario` and `overspend_price`.

    Raises:
        OptionError: An estimate has the wrong shape, or is out of range.

    Example:
        >>> estimated_tables(structure_of("two-way"), [0.5] * 4, [1, 2]).entry_rate.tolist()
        [1.0, 2.0]
    """
    known, chances, rates = structure_of(structure), np.array(chance, float), np.array(rate, float)
    if chances.shape != (known.num_moves,) or not np.all((chances >= 0) & (chances <= 1 + ROUNDING)):
        raise OptionError(f"chance must hold a probability for each of the {known.num_moves:,} moves")
    if rates.shape != (known.num_flows,) or not np.all(np.isfinite(rates) & (rates >= 0)):
        raise OptionError(f"rate must hold a number, 0 or more, for each of the {known.num_flows:,} flows")
    steady: dict[str, Any] = {
        "features": known.features - {"fading", "channel arrivals"},
        "channel_names": (),
        "channel_states": np.zeros(0, np.int64),
        "flow_channel": np.full(known.num_flows, NO_CHANNEL),
        "move_channel": np.full(known.num_moves, NO_CHANNEL),
        "move_chance": np.arange(known.num_moves),
        "num_chances": known.num_moves,
    }
    entries = np.diff(known.flow_entries)
    return EstimatedTables(
        **vars(known) | steady,
        rate=rates,
        flow_state_rates=np.arange(known.num_flows + 1),
        state_rate=rates,
        entry_share=np.repeat(1 / entries, entries),
        chances=chances,
        channel_transition=(),
        channel_law=(),
    )
