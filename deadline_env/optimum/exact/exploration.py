"""Listing the stages, and each flow's states in them, within the exact solver's limits."""

import math
from functools import reduce
from itertools import product

import numpy as np
from scipy import sparse

from deadline_env.errors import TooLargeError
from deadline_env.optimum.exact.flow_chain import (
    MAX_TRANSITIONS,
    TRANSITION_SECONDS,
    Check,
    FlowChain,
    FlowExplorer,
    Stage,
    TooManyStates,
    arrival_cycle,
    queue_caps,
)
from deadline_env.tables.arrays import NO_CHANNEL, Ints, Tables

MAX_QUEUES = 500
MAX_STAGES = 4096
MAX_CHANCES = 50_000_000  # joint states of the channels × moves


def too_large(tables: Tables, limit: str) -> TooLargeError:
    return TooLargeError(
        f"{tables.scenario.name}: the exact solver is for tiny scenarios, and this one passes its limit of {limit}"
    )


def stages_of(tables: Tables, followed: Ints, others: Ints, most_states: int) -> list[Stage]:
    """A stage for each joint state of the `followed` channels, in which the last varies fastest."""
    count, rows = (math.prod(tables.channel_states[each].tolist()) for each in (followed, others))
    if count > MAX_STAGES:
        raise too_large(tables, f"{MAX_STAGES:,} joint states of the channels that arrivals follow")
    if count * rows > most_states:
        raise _too_many_states(tables, most_states)
    if count * rows * tables.num_moves > MAX_CHANCES:
        raise too_large(tables, f"{MAX_CHANCES:,} numbers in memory")
    channels = np.append(followed, others)
    states = np.zeros((count * rows, len(tables.channel_law) + 1), np.int64)  # the last is what NO_CHANNEL reads
    states[:, channels] = list(product(*map(range, tables.channel_states[channels])))
    chances = tables.chances[tables.move_chance + states[:, tables.move_channel]].reshape(count, rows, -1)
    rates = tables.state_rate[tables.flow_state_rates[:-1] + states[::rows, tables.flow_channel]]
    law = reduce(np.kron, [np.ones(1), *(tables.channel_law[channel] for channel in followed)])
    matrices = (sparse.csr_array(tables.channel_transition[channel]) for channel in followed)
    step = reduce(lambda joint, own: sparse.kron(joint, own, "csr"), matrices, sparse.eye_array(1)).tolil()
    following = (dict(zip(*row, strict=True)) for row in zip(step.rows, step.data, strict=True))
    steps = ({then: chance for then, chance in each.items() if chance > 0} for each in following)
    return [Stage(*fields) for fields in zip(law.tolist(), steps, rates, chances, strict=True)]


def explore(
    tables: Tables, flows: Ints, stages: list[Stage], most_states: int, most_pairs: int, check: Check
) -> list[list[FlowChain]]:
    """Each flow's chain in each stage."""
    if np.isin(tables.queue_flow, flows).sum() > MAX_QUEUES:
        raise too_large(tables, f"{MAX_QUEUES:,} queues")
    states, pairs = np.full((2, len(stages)), float(len(stages[0].chances)))
    fewest = [_fewest_states(tables, flow) for flow in flows]
    if int(states.sum()) * math.prod(fewest) > most_states:
        raise _too_many_states(tables, most_states)
    check(tables.num_queues * TRANSITION_SECONDS)
    caps, chains = queue_caps(tables), []
    for done, flow in enumerate(flows, start=1):
        rest = math.prod(fewest[done:])
        explorer = FlowExplorer(tables, flow, caps, stages, check)
        try:
            chains.append(explorer.explore(most_states // (states.astype(int) * rest)))
        except TooManyStates:
            raise _too_many_states(tables, most_states) from None
        states *= [len(chain.states) for chain in chains[-1]]
        pairs *= [len(chain.attempts) for chain in chains[-1]]
        if states.sum() * rest > most_states:
            raise _too_many_states(tables, most_states)
        if pairs.sum() > most_pairs:
            raise too_large(tables, f"{most_pairs:,} pairs of a state and an action")
    return chains


def _too_many_states(tables: Tables, most: int) -> TooLargeError:
    return too_large(tables, f"{most:,} states (or {MAX_TRANSITIONS:,} transitions of one flow)")


def _fewest_states(tables: Tables, flow: int) -> int:
    """A bound that takes no search: with random arrivals and no attempts, each queue at the source is empty or not."""
    certain = tables.scenario.flows[flow].arrivals.kind == "bernoulli" and tables.rate[flow] == 1
    if arrival_cycle(tables, flow) or certain or tables.flow_channel[flow] != NO_CHANNEL:
        return 1
    first, end = tables.flow_entries[flow : flow + 2]
    queue = tables.entry_queue[first if flow in tables.playout_flows else end - 1]
    if queue < 0 or not tables.limit_peak.all():  # a peak of 0 may cap the counts at 0
        return 1
    return 2 ** int(tables.queue_slots[queue] - tables.queue_hops[queue] + 1)
