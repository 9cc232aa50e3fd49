"""A `Structure` in the form that packet-ac's compiled code reads."""

from typing import NamedTuple

import numpy as np

from deadline_env.tables import BASE_FEATURES, NO_CHANNEL, Structure
from deadline_env.tables.arrays import Floats, Ints

MAX_CONTEXTS = 64


class Topology(NamedTuple):
    """Arrays as in `Structure`. A flow's *context* is the joint state of the channels that its packets may meet."""

    queue_flow: Ints
    queue_node: Ints
    queue_hops: Ints
    queue_slack: Ints
    queue_wait: Ints
    queue_moves: Ints
    queue_limited: Ints  # 1 if any of its moves draws on a hard limit
    queue_block: Ints  # queues in different blocks share no hard limit; a block's queues are consecutive
    queue_order: Ints  # every queue comes after those that it leads to

    move_queue: Ints
    move_next: Ints
    move_link: Ints
    move_limits: Ints  # how many hard limits it draws on
    move_target: Ints  # the node at the far end
    move_cost: Floats
    move_channel: Ints  # links that do not fade read a last channel, which has one state
    move_chance: Ints  # its first cell among the counts of attempts and successes

    link_limits: Ints
    limit_of_link: Ints
    limit_peak: Ints

    weight: Floats  # (flows,) with a mean of 1, counting the bonuses that the targets can earn
    bonus: Floats
    targeted: Ints
    budgeted: Ints
    budget: Floats  # (budgeted,)
    cost_unit: Floats  # (nodes,) the dearest attempt, so that learning does not depend on the unit of cost
    debt_unit: Floats  # (budgeted,) one slot's budget, or one attempt if that is more

    channel_size: Ints  # (channels + 1,)
    context_stride: Ints  # (channels + 1, flows) 0 for a channel outside the flow's context

    playout_flows: Ints
    playout_min: Ints
    playout_max: Ints
    playout_entry: Ints  # the entry with the least deadline; the others follow it
    entry_queue: Ints

    nodes: int
    chances: int
    contexts: int


def topology_of(structure: Structure) -> Topology:
    structure.require(BASE_FEATURES, "packet-ac")
    channel_size = np.append(structure.channel_states, 1)
    move_channel = np.where(structure.move_channel == NO_CHANNEL, len(channel_size) - 1, structure.move_channel)
    stride, contexts = _contexts(structure, channel_size)
    move_limits = np.diff(structure.link_limits)[structure.move_link]
    dearest, unit = structure.dearest_cost, (structure.weight + structure.bonus * structure.target_ratio).mean() or 1
    playout_entry = structure.flow_entries[structure.playout_flows]
    copied = "queue_flow queue_node queue_hops queue_wait queue_moves move_queue move_next move_link move_cost "
    copied += "move_chance link_limits limit_of_link limit_peak budgeted targeted playout_flows entry_queue"
    return Topology(
        **{name: getattr(structure, name).copy() for name in copied.split()},
        queue_slack=structure.queue_slots - structure.queue_hops,
        queue_limited=(np.bincount(structure.move_queue, move_limits, structure.num_queues) > 0).astype(np.int64),
        queue_block=_blocks(structure),
        queue_order=np.argsort(structure.queue_slots, kind="stable"),
        move_target=structure.link_target[structure.move_link],
        move_limits=move_limits,
        move_channel=move_channel,
        weight=structure.weight / unit,
        bonus=structure.bonus / unit,
        budget=structure.budget[structure.budgeted],
        cost_unit=np.where(dearest > 0, dearest, 1),
        debt_unit=structure.slot_cost,
        channel_size=channel_size,
        context_stride=stride,
        playout_min=structure.entry_slots[playout_entry],
        playout_max=structure.entry_slots[structure.flow_entries[structure.playout_flows + 1] - 1],
        playout_entry=playout_entry,
        nodes=structure.num_nodes,
        chances=structure.num_chances,
        contexts=contexts,
    )


def _contexts(structure: Structure, channel_size: Ints) -> tuple[Ints, int]:
    """Each flow takes its channels, from the source on, while their joint states fit. The rest count at their mean."""
    stride = np.zeros((len(channel_size), structure.num_flows), np.int64)
    states = np.ones(structure.num_flows, np.int64)
    fading = np.flatnonzero(structure.move_channel != NO_CHANNEL)
    fading = fading[np.argsort(-structure.queue_slots[structure.move_queue[fading]], kind="stable")]
    flows = structure.queue_flow[structure.move_queue[fading]]
    for flow, channel in dict.fromkeys(zip(flows.tolist(), structure.move_channel[fading].tolist(), strict=True)):
        if states[flow] * channel_size[channel] <= MAX_CONTEXTS:
            stride[channel, flow] = states[flow]
            states[flow] *= channel_size[channel]
    return stride, int(states.max(initial=1))


def _blocks(structure: Structure) -> Ints:
    links, queues = len(structure.link_names), np.arange(structure.num_queues)
    # The last queue that each link serves, then each limit, then any limit of each link, then of each queue.
    link_end, limit_end, queue_end = np.zeros(links, int), np.zeros(structure.num_limits, int), queues.copy()
    np.maximum.at(link_end, structure.move_link, structure.move_queue)
    np.maximum.at(limit_end, structure.limit_of_link, link_end[structure.limit_link])
    np.maximum.at(link_end, structure.limit_link, limit_end[structure.limit_of_link])
    np.maximum.at(queue_end, structure.move_queue, link_end[structure.move_link])
    closes = np.maximum.accumulate(queue_end) == queues
    return np.cumsum(closes) - closes
