"""The model, slot by slot, on classes of packets. Arrivals and channels are drawn by the simulator's own rules."""

import numpy as np

from baselines.planner.model import Model
from baselines.planner.search import Search, new_search, worth_of_waiting
from baselines.planner.values import Packets, Values, add_channels, add_group, groups, no_packets, worth
from deadline_env.compiled import Bundle, Zeros, inlined, row, subroutine, wide
from deadline_env.simulator import Batch
from deadline_env.simulator.arrays import STREAM_WORDS, Singles, Words
from deadline_env.simulator.rules.arrivals import add_sources, add_whole_flows
from deadline_env.simulator.rules.channels import step_channels
from deadline_env.simulator.sampling.draws import binomial
from deadline_env.simulator.slot import Simulation
from deadline_env.tables import Tables
from deadline_env.tables.arrays import Floats, Ints

TRAFFIC, EXPLORATION, FIRST_NODE = range(3)  # the streams: each node has one for its outcomes


class Run(Bundle):
    """One simulated network. `search.packets` are those that it holds after this slot's arrivals."""

    simulator: Simulation  # of one env
    search: Search
    held: Packets  # before the arrivals, with the last slot's channels
    surprise: Singles  # (entries,) z: this slot's arrivals, less their mean
    arrival_worth: Singles  # (entries,) scratch
    tally: Ints  # (classes,) scratch, all 0 between uses
    usage: Floats  # (nodes,) added to by each attempt
    streams: Words


def new_run(tables: Tables, model: Model, values: Values, seed: int) -> Run:
    """An empty network, with arrivals and channels in their stationary law."""
    batch, rng = Batch(tables, 1), np.random.default_rng(seed)
    batch.seed([rng])
    batch.reset()
    return Run(
        simulator=batch.simulation,
        search=new_search(model, values, no_packets(model), batch.simulation.channels.state),
        held=no_packets(model),
        surprise=Zeros(len(model.entry_class)),
        arrival_worth=Zeros(len(model.entry_class)),
        tally=Zeros(len(model.class_part)),
        usage=Zeros(tables.num_nodes),
        streams=rng.integers(2**64, size=STREAM_WORDS * (FIRST_NODE + tables.num_nodes), dtype=np.uint64),
    )


@inlined
def stream_of(run: Run, index: int) -> Words:
    return row(run.streams, index, STREAM_WORDS)


@subroutine
def begin_slot(run: Run) -> None:
    """Step the channels, and put the packets held and the new ones in `search.packets`."""
    simulator, search, stream, env = run.simulator, run.search, stream_of(run, wide(TRAFFIC)), wide(0)
    model, packets, held, scratch = search.model, search.packets, run.held, simulator.scratch
    step_channels(simulator.channels, env, stream)
    for part in range(model.parts):
        packets.end[part] = packets.start[part]
        for group in groups(held, part):
            kind = held.kind[group]
            if model.class_moves[kind + 1] > model.class_moves[kind]:
                add_group(packets, part, kind, held.count[group])
        add_channels(model, packets, part, search.channel_states)
    for entry in range(model.part_entries[model.parts]):
        rate = model.state_rate[model.entry_rates[entry] + search.channel_states[model.entry_channel[entry]]]
        run.surprise[entry] = -rate * model.entry_share[entry]

    touched = add_sources(simulator.arrivals, env, scratch, simulator.details, wide(0), stream)
    touched = add_whole_flows(simulator.arrivals, env, scratch, simulator.details, touched, stream)
    for item in range(touched):
        queue = scratch.touched[item]
        count, scratch.count[queue], kind = scratch.count[queue], 0, model.queue_class[queue]
        run.surprise[model.queue_entry[queue]] += count
        add_group(packets, wide(model.class_part[kind]), kind, count)


@subroutine
def td_error(run: Run, part: int, gain: float) -> float:
    """This slot's reward + the next W, after `choose` gave `gain`, less what the packets held and the luck foretold."""
    model, values, held = run.search.model, run.search.values, run.held
    first, end = wide(model.part_entries[part]), wide(model.part_entries[part + 1])
    luck_row = values.luck_row[model.part_classes[part]]
    for entry in range(first, end):
        run.arrival_worth[entry] = values.luck[luck_row + entry]
    if values.pairs:
        for group in groups(held, part):
            luck_row, count = values.luck_row[held.kind[group]], np.float32(held.count[group])
            for entry in range(first, end):
                run.arrival_worth[entry] += count * values.luck[luck_row + entry]
    total = values.average[part] + worth(values, held.kind, held.count, wide(held.start[part]), wide(held.end[part]))
    for entry in range(first, end):
        total += run.surprise[entry] * run.arrival_worth[entry]
    return worth_of_waiting(run.search, part) + gain - total


@subroutine
def make_attempts(run: Run, search: Search, part: int, candidates: int) -> None:
    """Draw the outcomes of what `search` has chosen, and leave in `held` the packets that remain."""
    model, packets, held, links = search.model, search.packets, run.held, run.simulator.links
    held.end[part] = held.start[part]
    for group in groups(packets, part):
        _tally(run, part, wide(search.group_wait[group]), packets.count[group])
    for one in range(candidates):
        if search.amount[one]:
            move, attempts = search.move[one], search.amount[one]
            node, chance = (
                model.move_node[move],
                model.move_chance[move] + search.channel_states[model.move_channel[move]],
            )
            stream = stream_of(run, FIRST_NODE + node)
            successes = binomial(links.binomials, links.table[chance], attempts, links.chance[chance], stream)
            run.usage[node] += attempts * model.move_cost[move]
            run.tally[search.wait[one]] -= successes
            _tally(run, part, wide(search.after[one]), successes)
    listed, held.end[part] = groups(held, part), held.start[part]
    for group in listed:
        kind = held.kind[group]
        count, run.tally[kind] = run.tally[kind], 0  # so a class that is listed twice counts once
        if count and kind != model.part_classes[part]:
            add_group(held, part, kind, count)


@inlined
def _tally(run: Run, part: int, kind: int, count: int) -> None:
    """Count packets, and list their class in `held` if it had none."""
    held = run.held
    held.kind[held.end[part]] = kind
    held.end[part] += (run.tally[kind] == 0) & (count > 0)
    run.tally[kind] += count
