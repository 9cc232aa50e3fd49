"""What the windows of the hindsight bound may have missed. Their spread cannot show that, but the scenario's laws do.

An event is one independent piece of chance: a packet, a burst of packets, or a channel's stay in some states.
"""

import math
from typing import NamedTuple

import numpy as np

from deadline_env.scenario.arrivals import Markov, Renewal, Trace
from deadline_env.scenario.chains import stationary_law
from deadline_env.tables.arrays import Floats, Tables

UNSEEN = -math.log(0.025)  # events that are expected this often are all missed in 2.5% of samples


class Source(NamedTuple):
    """A flow or a channel, with upper bounds on what its events are worth."""

    each: float  # one event, within one window
    total: float  # all of them, a slot
    cause: str


def unseen_worth(tables: Tables, channel_values: list[Floats], slots: int, windows: int) -> tuple[float, str]:
    """The most that UNSEEN events are worth, a slot of the windows, and the source that gives most of it.

    `channel_values` are the control variates of the channels' states, which an unseen state puts off too.
    """
    left, shares = UNSEEN, [(0.0, "")]
    for source in sorted(_flows(tables, slots) + _channels(tables, channel_values, slots), reverse=True):
        if source.each > 0:
            events = min(left, source.total * slots * windows / source.each)
            shares.append((events * source.each / (slots * windows), source.cause))
            left -= events
    return math.fsum(share for share, _ in shares), max(shares)[1]


def burst_sizes(tables: Tables, slots: int) -> Floats:
    """(flows,) how many packets one event of a flow's own arrivals can bring or withhold, within so many slots."""
    sizes = np.ones(tables.num_flows)
    for place, flow in enumerate(tables.scenario.flows):
        match flow.arrivals:
            case Markov(transition=transition, rates=rates):
                sizes[place] = np.ptp(rates) * _memory(np.array(transition), stationary_law(transition), slots)
            case Renewal(gaps=gaps, batch=batch):
                sizes[place] = max(batch, min(max(gaps) * tables.rate[place], batch * slots / min(gaps)))
            case Trace(counts=counts):  # any stretch of a recording may be unlike the rest
                span = min(len(counts), slots)
                sums = np.cumsum(counts + counts[:span])
                sizes[place] = (sums[span:] - sums[:-span]).max()
    return np.maximum(sizes, 1)


def highest_rates(tables: Tables) -> Floats:
    """(flows,) the mean rate, in the busiest state of any channel that the arrivals follow."""
    return np.maximum.reduceat(tables.state_rate, tables.flow_state_rates[:-1])


def _flows(tables: Tables, slots: int) -> list[Source]:
    bursts, weight = burst_sizes(tables, slots), tables.full_weight
    return [
        Source(
            bursts[flow] * weight[flow],
            tables.rate[flow] * weight[flow],
            f"the {'bursts' if bursts[flow] > 1 else 'packets'} of flow {tables.flow_names[flow]!r}",
        )
        for flow in np.unique(tables.queue_flow)
    ]


def _channels(tables: Tables, channel_values: list[Floats], slots: int) -> list[Source]:
    """A channel's event can decide the fate of every packet that may meet it, or whose arrival follows it."""
    move_flow, sources = tables.move_flow, []
    rate, deadline = highest_rates(tables), tables.entry_slots[tables.flow_entries[1:] - 1]
    for channel in np.flatnonzero(tables.channel_states > 1):
        flows = np.unique(move_flow[(tables.move_channel == channel) | (tables.flow_channel[move_flow] == channel)])
        memory = _memory(tables.channel_transition[channel], tables.channel_law[channel], slots)
        weight, swing = tables.full_weight[flows], np.ptp(channel_values[channel])
        each = (weight * rate[flows]) @ np.minimum(memory + deadline[flows] - 1, slots)
        cause = f"the states of channel {tables.channel_names[channel]!r}"
        sources.append(Source(max(each, swing * memory), max(weight @ tables.rate[flows], swing), cause))
    return sources


def _memory(transition: Floats, law: Floats, slots: int) -> float:
    """For how many of the next slots a chain's present state can matter.

    It is the largest, over that state, of Σ over states of |expected visits - stationary visits|, discounted.
    """
    visits = np.linalg.inv(np.eye(len(law)) - (1 - 1 / slots) * transition)
    return min(float(np.abs(visits - slots * law).sum(axis=1)[law > 0].max()), slots)
