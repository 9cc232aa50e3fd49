"""The rules of one slot, numbered as in docs/model.md. Each step's details are in its file under rules/.

The basic model needs none of the steps under `if extended is not None`. With None, the compiler leaves them out.
"""

from typing import Any, Literal

from deadline_env.compiled import Bundle, inlined, row, subroutine, wide
from deadline_env.simulator.arrays import STREAM_WORDS, Floats, Indices, Ints, Network, Scratch, Singles, Words
from deadline_env.simulator.prefetch import prefetch_moves
from deadline_env.simulator.rules.arrivals import Arrivals, add_sources, add_whole_flows, start_arrivals
from deadline_env.simulator.rules.budgets import Budgets, charge, count_unspent, show_debts, start_budgets
from deadline_env.simulator.rules.channels import Channels, channel_states, show_channels, start_channels, step_channels
from deadline_env.simulator.rules.limits import admit
from deadline_env.simulator.rules.packets import (
    Details,
    Links,
    Packets,
    draw_successes,
    held_by,
    move_packets,
    note_details,
    show_packets,
)
from deadline_env.simulator.rules.playout import Buffers, show_buffers, start_buffers, step_buffers
from deadline_env.simulator.rules.requests import request_by_priority, request_shares
from deadline_env.simulator.rules.targets import Targets, earn_bonuses, show_surpluses, start_targets
from deadline_env.simulator.rules.totals import RunningTotals, end_episode, new_totals

# Outcomes, arrivals and channels each have a random stream, so that every agent meets the same traffic.
ENV_WORDS = 3 * STREAM_WORDS
Extended = Literal[True] | None


class Simulation(Bundle):
    """A batch of envs, as one thread sees it: only `scratch` is its own."""

    network: Network
    links: Links
    packets: Packets
    budgets: Budgets
    channels: Channels
    buffers: Buffers
    targets: Targets
    arrivals: Arrivals
    details: Details
    totals: RunningTotals
    scratch: Scratch
    by_priority: int
    order: Indices  # (envs,) what the next call does
    slots: Ints  # (envs,)
    streams: Words  # (envs, ENV_WORDS)

    def __setstate__(self, values: dict[str, Any]) -> None:
        if "totals" not in values:  # as in a new one, and in a pickle of an earlier release
            values = values | {
                "totals": new_totals(len(values["packets"].occupied), values["budgets"], values["targets"])
            }
        super().__setstate__(values)


def needs_extended(sim: Simulation) -> Extended:
    """None for the basic model: shares as actions, plain Poisson arrivals, and budgets as the only limits."""
    counts = sim.channels.count, sim.buffers.count, sim.targets.count, sim.arrivals.processes.count
    return any((sim.by_priority, sim.network.limits, *counts)) or None


@inlined
def observe(sim: Simulation, extended: Extended, env: int, touched: int, observation: Singles) -> None:
    # 1. The agent sees the queues, with this slot's arrivals, and this slot's channel states.
    held = held_by(sim.network, sim.packets, env)
    sim.packets.occupied[env] = show_packets(sim.network, sim.scratch, held, touched, observation)
    show_debts(sim.budgets, env, observation)
    if extended is not None:
        show_channels(sim.channels, env, observation)
        show_buffers(sim.buffers, env, observation)
        show_surpluses(sim.targets, env, observation)


@inlined
def play_slot(
    sim: Simulation, extended: Extended, env: int, action: Singles, usage: Floats
) -> tuple[int, float, float]:
    """Returns the number of queues that `observe` must read, the reward, and the change in overspend."""
    network, scratch, (outcomes, arrivals, channels) = sim.network, sim.scratch, _streams(sim, env)
    held, occupied = held_by(network, sim.packets, env), wide(sim.packets.occupied[env])

    # 2. Its action becomes a whole number of attempts on each move.
    if extended is not None and sim.by_priority:  # these keep to the budgets and hard limits by themselves
        count_unspent(sim.budgets, env, scratch)
        requests = request_by_priority(network, scratch, held, occupied, action, 1.0, outcomes)
    else:
        requests = request_shares(network, scratch, held, occupied, action, outcomes)

    # 3. Where the attempts pass a hard limit, a random subset goes. The rest stay and cost nothing.
    if extended is not None and network.limits and not sim.by_priority:
        admit(network, sim.links.binomials, scratch, requests, outcomes)

    # 4. Each attempt succeeds or fails, and its node pays for it.
    prefetch_moves(network, scratch, requests)
    draw_successes(network, sim.links, scratch, requests, channel_states(sim.channels, env), usage, outcomes)
    note_details(network, sim.details, env, scratch, requests)
    penalty, overspend = charge(sim.budgets, env, usage)

    # 5. Every packet loses a slot. The successes move on or are delivered, and hopeless packets are dropped.
    touched, earned = move_packets(network, scratch, held, occupied, requests)
    sim.totals.earned[env] += earned
    if extended is not None:
        earned += earn_bonuses(sim.targets, env, network, scratch)
    sim.slots[env] += 1

    # 6. Playout buffers and channels step, and the next packets arrive.
    if extended is not None:
        step_buffers(sim.buffers, env, network, scratch)
        step_channels(sim.channels, env, channels)
    return _add_arrivals(sim, extended, env, touched, arrivals), earned - penalty, overspend


@subroutine
def start_episode(sim: Simulation, extended: Extended, env: int) -> int:
    """Empty queues and buffers, with arrivals and channels in their stationary law. Returns `touched`."""
    end_episode(sim.totals, env, sim.slots[env], sim.budgets, sim.targets)
    sim.slots[env], (_, arrivals, channels) = 0, _streams(sim, env)
    start_budgets(sim.budgets, env)
    if extended is not None:
        start_buffers(sim.buffers, env)
        start_targets(sim.targets, env)
        start_channels(sim.channels, env, channels)
        start_arrivals(sim.arrivals, env, arrivals)
    return _add_arrivals(sim, extended, env, wide(0), arrivals)


@inlined
def _add_arrivals(sim: Simulation, extended: Extended, env: int, touched: int, stream: Words) -> int:
    """Put the new packets in their queues, or in the dropped bin if they are hopeless. Returns `touched`."""
    touched = add_sources(sim.arrivals, env, sim.scratch, sim.details, touched, stream)
    if extended is not None and sim.arrivals.processes.count:
        touched = add_whole_flows(sim.arrivals, env, sim.scratch, sim.details, touched, stream)
    return touched


@inlined
def _streams(sim: Simulation, env: int) -> tuple[Words, Words, Words]:
    own = row(sim.streams, env, ENV_WORDS)
    return row(own, 0, STREAM_WORDS), row(own, 1, STREAM_WORDS), row(own, 2, STREAM_WORDS)
