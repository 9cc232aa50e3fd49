"""The planner in docs/evidence.md: `python -m perf.planner cost meshes peaks rollouts`, or any of them.

Times are CPU times, and all traffic and networks are those of validation.
"""

import argparse
import resource
import tempfile
import time
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

import agents
import baselines
from baselines.planner import Planner, cache
from baselines.planner.agent import FIT_SLOTS
from deadline_env import Family, Scenario, evaluate, load_scenario, solve, task, tasks
from perf.timing import Bench

BENCH = Bench(time.process_time)
TRAINED_PART = 10  # packet-ac trains for one in so many of its steps, and its time is scaled up
RIVALS = "index", "value-density"
NETWORKS, NETWORKS_OF_A_PEAK, MESH_SLOTS = 32, 6, 2000


def cost(fit_slots: int) -> None:
    """Planning against training packet-ac, and playing against index."""
    rows = []
    with tempfile.TemporaryDirectory() as empty, patch.object(cache, "cache_folder", lambda module: Path(empty)):
        for name in "relay", "crossroads-peak":  # compile
            Planner(name, fit_slots=1, progress=False)
        for each in tasks("v2"):
            start = BENCH.clock()
            planner = Planner(each.tables, fit_slots=fit_slots, progress=False)
            planning = BENCH.clock() - start
            play = partial(evaluate, scenario=each.tables, slots=300, purpose="validation", optimum=1.0)
            players = {"planner": partial(play, planner), "index": partial(play, baselines.make("index", each.tables))}
            rows.append((each, planner.method, planning, BENCH.interleave(players, 5).ratio("planner", "index")))
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")  # before torch loads

    from deadline_bench.training import train

    train("packet-ac", "relay", overrides={"steps": 1})
    print("| scenario | plays | planning, s | ÷ training packet-ac | playing ÷ index |\n" + "| --- " * 5 + "|")
    for each, method, planning, playing in rows:
        steps = agents.settings_for("packet-ac", each.scenario.name).steps
        run = train("packet-ac", each, overrides={"steps": steps // TRAINED_PART})
        training = run.cpu_seconds * steps / run.steps
        print(f"| {each.name} | {method} | {planning:.1f} | {planning / training:.2f} | {playing:.2f} |", flush=True)


def meshes(fit_slots: int) -> None:
    """The lead over the best rules on mesh-peak."""
    _compare(Family("mesh-peak", split="validation", networks=NETWORKS), fit_slots)


def peaks(fit_slots: int) -> None:
    """The same with higher peaks, and as many times the traffic."""
    for peak in 2, 4:
        print(f"Peaks of {peak}")
        networks = Family("mesh-peak", split="validation", networks=NETWORKS_OF_A_PEAK)
        _compare([_with_peak(each, peak) for each in networks], fit_slots)


def _with_peak(scenario: Scenario, peak: int) -> Scenario:
    data = scenario.to_dict()
    for limit in *data["nodes"].values(), *data.get("conflicts", ()):
        limit.update({"peak": peak} if "peak" in limit else {})
    for flow in data["flows"]:
        flow["arrivals"] = {"kind": "poisson", "rate": peak * flow["arrivals"]["rate"]}
    return load_scenario(data)


def _compare(networks: Iterable[Scenario], fit_slots: int) -> None:
    print(f"| network | plays | planner | {' | '.join(RIVALS)} |")
    scores = []
    for index, scenario in enumerate(networks):
        planner = Planner(scenario, fit_slots=fit_slots, progress=False)
        play = partial(evaluate, scenario=planner.tables, slots=MESH_SLOTS, optimum=solve(planner.tables))
        players = planner, *(baselines.make(name, planner.tables) for name in RIVALS)
        found = [play(player, purpose="validation", estimator="controlled") for player in players]
        scores.append([each.score for each in found])
        cells = (f"{each.score:.4f} ± {np.ptp(each.interval) / 2:.4f}" for each in found)
        print(f"| {index} | {planner.method} | {' | '.join(cells)} |", flush=True)
    own, *others = np.transpose(scores)
    print(f"planner: {own.mean():.4f} of the LP")
    for name, other in zip(RIVALS, others, strict=True):
        print(f"Lead over {name}: mean {np.mean(own - other):.4f}, least {np.min(own - other):.4f}")


def rollouts(fit_slots: int) -> None:
    """What looking ahead gains and costs."""
    for each in task("v2/crossroads-peak"), task("v2/grenoble-interference"):
        for count in 0, 8:
            planner = Planner(each.tables, fit_slots=fit_slots, rollouts=count, progress=False)
            each.evaluate(planner, slots=100, purpose="validation")  # compile
            start = BENCH.clock()
            found = each.evaluate(planner, purpose="validation")
            score = f"{found.score:.4f} ± {np.ptp(found.interval) / 2:.4f}"
            print(f"{each.name}, {count} rollouts: {score} in {BENCH.clock() - start:.1f} s", flush=True)


def main() -> None:
    studies = {study.__name__: study for study in (cost, meshes, peaks, rollouts)}
    parser = argparse.ArgumentParser("python -m perf.planner", description=__doc__)
    parser.add_argument("studies", nargs="+", choices=studies)
    parser.add_argument("--fit-slots", type=int, default=FIT_SLOTS, help="a shorter fit takes less time")
    options = parser.parse_args()
    for name in options.studies:
        studies[name](options.fit_slots)


if __name__ == "__main__":
    main()
