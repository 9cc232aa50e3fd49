"""Check what `bound` promises: `python -m perf.bounds`. The exit status is 1 if a figure misses its target."""

import argparse
import resource
import sys
import time
from unittest import mock

from scipy.stats import binom

from deadline_env import bound, task, tasks
from deadline_env.optimum.bounds import clock, repeatable_bound
from tests.optimum.rare_scenarios import KINDS, checkable, falls_short
from tests.optimum.support import flow, one_link

WINDOWS = {4: 3, 24: 1}  # and the seeds that each scenario gets with so many
BELOW = 0.025  # how often the top of a 95% interval may be too low
PINNED_WINDOWS = {"grenoble-peak": 32, "grenoble-interference": 48, "geant-peak": 24}
NETWORK_WINDOWS = 4
LATE, MOST_BYTES = 1.25, 3e9


def coverage(scenarios: int) -> bool:
    """How often the top of the hindsight interval is below the exact optimum."""
    print(f"| scenarios with | {' | '.join(f'too low, {each} windows' for each in WINDOWS)} |\n| --- | --- | --- |")
    total = dict.fromkeys(WINDOWS, 0)
    for kind in KINDS:
        cases, cells = [checkable(kind, seed) for seed in range(scenarios)], []
        for windows, seeds in WINDOWS.items():
            low = sum(
                falls_short(bound(scenario, "hindsight", windows=windows, seed=seeds * index + seed), reached)
                for index, (scenario, reached) in enumerate(cases)
                for seed in range(seeds)
            )
            total[windows] += low
            cells.append(f"{low} of {seeds * scenarios}")
        print(f"| {kind} | {' | '.join(cells)} |", flush=True)
    trials = {windows: len(KINDS) * scenarios * seeds for windows, seeds in WINDOWS.items()}
    print(f"| all | {' | '.join(f'{total[each]} of {trials[each]}' for each in WINDOWS)} |")
    return all(total[each] <= binom.ppf(0.95, trials[each], BELOW) for each in WINDOWS)


def pinned() -> bool:
    """The estimated bounds of `v2`, found again."""
    print("| task | windows | pinned | found again | CPU seconds |\n" + "| --- " * 5 + "|")
    met = True
    for own in (each for each in tasks("v2") if each.optimum.estimated):
        windows, start = PINNED_WINDOWS[own.scenario.name], time.process_time()
        old, new = own.optimum, bound(own.scenario, "hindsight", windows=windows)
        both = " | ".join(f"{each.value:.6f} ± {each.interval[1] - each.value:.4f}" for each in (old, new))
        print(f"| {own.name} | {windows} | {both} | {time.process_time() - start:.0f} |", flush=True)
        met &= old.interval[0] <= new.value <= old.interval[1] and "too few" not in new.outcomes["hindsight"]
    return met


def networks(count: int) -> bool:
    """The first bounds of `unseen-v2/mesh-peak`, found again. An estimate is pinned if it is clearly below the LP."""
    print("| network | LP | pinned | found again |\n" + "| --- " * 4 + "|")
    family, met = task("unseen-v2/mesh-peak"), True
    for index, old in enumerate(family.network_bounds[:count]):
        network = family.scenario[index]
        lp, new = bound(network, "lp"), bound(network, "hindsight", windows=NETWORK_WINDOWS)
        best = new if new.interval[1] < lp.value and "too few" not in new.outcomes["hindsight"] else lp
        print(f"| {index} | {lp.value:.6f} | {old:.6f} | {best.value:.6f} |", flush=True)
        met &= best.interval[0] - 1e-8 <= old <= best.interval[1] + 1e-8
    return met


@mock.patch.object(clock, "monotonic", time.process_time)  # so that a busy machine does the same work
def limits() -> bool:
    """Time and memory on one link, as the deadline grows. The last row has about the largest window that is taken."""
    print("| deadline | seconds allowed | taken | peak GB | repeatable, CPU seconds |\n" + "| --- " * 5 + "|")
    bound("relay", "exact"), bound("relay", "hindsight", windows=4)  # loads the compiled code
    met = True
    for deadline, seconds in (14, 5), (140, 5), (1400, 1), (10_000, 1), (1400, 80):
        scenario = one_link(flow(kind="bernoulli", rate=0.6, deadline=deadline), success=0.8, peak=1)
        start = time.process_time()
        bound(scenario, seconds=seconds)
        taken, start = time.process_time() - start, time.process_time()
        repeatable_bound(scenario)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1024 if sys.platform == "linux" else 1)
        figures = f"{taken:.1f} | {peak / 1e9:.1f} | {time.process_time() - start:.1f}"
        print(f"| {deadline:,} | {seconds} | {figures} |", flush=True)
        met &= taken <= LATE * seconds and peak <= MOST_BYTES
    return met


def main() -> int:
    parser = argparse.ArgumentParser("python -m perf.bounds", description=__doc__)
    parser.add_argument("--only", choices=("limits", "coverage", "pinned", "networks"), help="one of the tables")
    parser.add_argument("--scenarios", type=int, default=20, help="of each kind, for the coverage")
    parser.add_argument("--networks", type=int, default=64, help="of mesh-peak, whose bounds are found again")
    options = parser.parse_args()
    checks = {"limits": limits, "coverage": lambda: coverage(options.scenarios), "pinned": pinned}
    checks["networks"] = lambda: networks(options.networks)
    return int(not all([check() for name, check in checks.items() if options.only in (None, name)]))  # noqa: C419


if __name__ == "__main__":
    sys.exit(main())
