"""Check the controlled score against the optimal policy's true value: `python -m perf.controlled_score`.

It also prints how much narrower the intervals get, and how the time grows with the network. The
exit status is 1 if a figure misses its target.
"""

import argparse
import sys
import time
from functools import partial, reduce
from itertools import product
from typing import Any

import numpy as np

import agents
import baselines
from deadline_env import AgentError, Evaluation, Optimum, compile_tables, evaluate, explain, generate, solve
from deadline_env.registry import BUNDLED
from deadline_env.tables import Tables
from deadline_env.tables.arrays import DELIVERED
from perf.timing import Bench, Task

FLOAT_ERROR = 1e-12  # an interval may have no width, as on shared-source
COVERED, BIAS, NARROWER, WIDER, COST = 35 / 40, 0.0003, 5, 1.1, 2
NODES, GROWTH, SCALE_SLOTS = (50, 500), 15, 500
OTHERS = ("online-prices", "index", "edf", "random", "packet-ac", "ppo")
LEARNED = ("packet-ac", "ppo")


def true_score(tables: Tables, optimum: Optimum, slots: int) -> float:
    """The optimal policy's expected score in episodes that start empty, from mean counts and with no simulation."""
    worlds = np.array(list(product(*(range(len(law)) for law in tables.channel_law))), int)
    law, step = reduce(np.kron, tables.channel_law, np.ones(1)), reduce(np.kron, tables.channel_transition, np.eye(1))
    shares = optimum.policy.shares(worlds).T
    padded = np.pad(worlds, ((0, 0), (0, 1)))  # the last column is what NO_CHANNEL reads
    chances = tables.chances[tables.move_chance + padded[:, tables.move_channel]].T
    held = np.zeros((tables.num_queues + 1, len(worlds)))  # the last row takes the packets that leave
    rates = tables.state_rate[tables.flow_state_rates[:-1] + padded[:, tables.flow_channel]].T * law
    np.add.at(held, tables.entry_queue, np.repeat(rates, np.diff(tables.flow_entries), 0) * tables.entry_share[:, None])
    move_flow, delivers = tables.queue_flow[tables.move_queue], tables.move_next == DELIVERED
    throughput, usage = np.zeros(tables.num_flows), np.zeros(tables.num_nodes)
    for age in range(min(tables.queue_slots.max(), slots)):
        attempts = held[tables.move_queue] * shares
        successes, reaching_this_age = attempts * chances, (slots - age) / slots
        throughput += reaching_this_age * np.bincount(move_flow, delivers * successes.sum(axis=1), len(throughput))
        usage += reaching_this_age * np.bincount(tables.move_node, attempts.sum(axis=1) * tables.move_cost, len(usage))
        staying, held = held[:-1], np.zeros_like(held)
        np.subtract.at(staying, tables.move_queue, successes)
        np.add.at(held, tables.queue_wait, staying @ step)
        np.add.at(held, tables.move_next, successes @ step)
    worth = throughput @ tables.weight + np.minimum(throughput, tables.target_rate) @ tables.bonus
    return (worth - np.maximum(usage - tables.budget, 0) @ tables.overspend_price) / optimum.value


def measured(
    agent: Any, tables: Tables, optimum: Optimum, estimator: Any, seeds: int, slots: int
) -> tuple[list[Evaluation], float]:
    """One evaluation for each validation seed, and their mean CPU time."""
    options = {"optimum": optimum, "estimator": estimator, "purpose": "validation"}
    evaluate(agent, tables, slots=4, **options)  # loads the compiled code
    start = time.process_time()
    found = [evaluate(agent, tables, slots=slots, seed=seed, **options) for seed in range(seeds)]
    return found, (time.process_time() - start) / seeds


def half_width(found: list[Evaluation]) -> float:
    return max(float(np.mean([np.ptp(each.interval) / 2 for each in found])), FLOAT_ERROR)


def check_optimal(name: str, seeds: int, slots: int) -> bool:
    tables, optimum, agent = compile_tables(name), solve(name), baselines.make("optimal", name)
    truth = true_score(tables, optimum, slots)
    controlled, _ = measured(agent, tables, optimum, "controlled", seeds, slots)
    plain, _ = measured(agent, tables, optimum, "plain", min(seeds, 4), slots)
    covered = sum(each.interval[0] - FLOAT_ERROR <= truth <= each.interval[1] + FLOAT_ERROR for each in controlled)
    bias = float(np.mean([each.score for each in controlled])) - truth
    widths = f"{half_width(plain):.6f} | {half_width(controlled):.6f}"
    print(f"| {name} | {truth:.6f} | {bias:+.6f} | {covered} of {seeds} | {widths} |", flush=True)
    return covered >= COVERED * seeds and abs(bias) <= BIAS and half_width(plain) >= NARROWER * half_width(controlled)


def check_others(name: str, slots: int) -> bool:
    tables, optimum, cells, met = compile_tables(name), solve(name), [], True
    for kind in OTHERS:
        try:
            agent = agents.load(kind, tables) if kind in LEARNED else baselines.make(kind, tables)
        except AgentError:  # no checkpoint is shipped
            cells.append("")
            continue
        (plain, before), (controlled, after) = (
            measured(agent, tables, optimum, each, 1, slots) for each in ("plain", "controlled")
        )
        width = half_width(controlled) / half_width(plain)
        cells.append(f"{width:.2f}" + f" ({after / before:.1f}×)" * (kind in LEARNED))
        met &= width <= WIDER and (kind not in LEARNED or after <= COST * before)
    print(f"| {name} | {' | '.join(cells)} |", flush=True)
    return met


def check_scale(slots: int) -> bool:
    """The time that `edf` takes on a large mesh, over that on a small one."""
    tasks: dict[str, Task] = {}
    moves = []
    for nodes in NODES:
        tables = compile_tables(generate("mesh", 0, split="training", nodes=nodes))
        moves.append(tables.num_moves)
        agent, options = baselines.make("edf", tables), dict[str, Any](slots=slots, purpose="validation")
        for estimator in "plain", "controlled":
            tasks[f"{estimator} {nodes}"] = partial(evaluate, agent, tables, estimator=estimator, **options)
        tasks[f"explain {nodes}"] = partial(explain, agent, tables, **options)
    bench, ratios = Bench(time.process_time), {}
    for what in "plain", "controlled", "explain":
        tasks[f"{what} {NODES[0]}"]()  # loads the compiled code
        small, large = (bench.time(tasks[f"{what} {nodes}"]) for nodes in NODES)
        ratios[what] = large / small
        print(f"| {what} | {small:.2f} | {large:.1f} | {ratios[what]:.1f} | {moves[1] / moves[0]:.1f} |", flush=True)
    return max(ratios["controlled"], ratios["explain"]) <= GROWTH


def main() -> int:
    parser = argparse.ArgumentParser("python -m perf.controlled_score", description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=list(BUNDLED), help="bundled names; all by default")
    parser.add_argument("--seeds", type=int, default=40, help="validation seeds for the optimal policy")
    parser.add_argument("--slots", type=int, help=f"in each episode: 10,000, or {SCALE_SLOTS:,} on the meshes")
    parser.add_argument("--only", choices=("optimal", "others", "scale"), help="one of the three tables")
    options = parser.parse_args()
    met, slots = [], options.slots or 10_000
    if options.only in (None, "optimal"):
        print("| scenario | true score | mean error | covered | plain ± | controlled ± |\n" + "| --- " * 6 + "|")
        attainable = (name for name in options.scenarios if compile_tables(name).attainable)
        met += [check_optimal(name, options.seeds, slots) for name in attainable]
    if options.only in (None, "others"):
        print(f"\n| scenario | {' | '.join(OTHERS)} |\n" + "| --- " * (1 + len(OTHERS)) + "|")
        met += [check_others(name, slots) for name in options.scenarios]
    if options.only in (None, "scale"):
        print(f"\n| CPU seconds | {NODES[0]} nodes | {NODES[1]} nodes | ratio | of the moves |\n" + "| --- " * 5 + "|")
        met.append(check_scale(options.slots or SCALE_SLOTS))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
