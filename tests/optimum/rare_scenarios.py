"""Tiny random scenarios with rare and slow events, on which the hindsight interval can be held to the exact optimum.

Most have short deadlines and one hard limit. Hindsight is then nearly tight, so an interval that is too narrow shows.
"""

from itertools import count
from random import Random

from deadline_env import TooLargeError, UnsupportedScenarioError, bound
from deadline_env.optimum import solve_exact
from tests.optimum.support import flow
from tests.reference.random_scenarios import FEATURES, load, random_scenario

KINDS = ("rare packets", "bursts", "hidden bursts", "slow channel", "rare successes", "rare deadlines", "all features")


def checkable(kind, seed):
    """A scenario, and a value that some policy reaches on it, if it is shown the phase of any hidden bursts."""
    if kind == "all features":
        return _with_all_features(seed)
    rng = Random(f"{kind} {seed}")

    def scale(low, high):
        return 10 ** rng.uniform(low, high)

    links = [{"from": a, "to": b, "success": rng.choice([1, rng.uniform(0.3, 1)])} for a, b in ("ab", "bc")]
    node = {"peak": rng.choice([1, 1, 2])} | ({"budget": rng.uniform(0.2, 1)} if rng.random() < 0.25 else {})
    bulk = flow("bulk", kind="bernoulli", rate=rng.choice([0, 1, rng.random()]), deadline=rng.choice([1, 1, 2]))
    rare = flow("rare", kind="bernoulli", rate=rng.uniform(0.1, 1), deadline=rng.choice([1, 1, 2]))
    data = {"nodes": {"a": node}, "links": links, "flows": [bulk, rare]}
    # The rare thing has this chance, and may be worth anything from a little to most of the optimum.
    chance, leave = scale(-5.5, -1), scale(-4, -0.5)
    rare["weight"] = scale(-1.5, 0.5) / chance
    transition = [[1 - leave * chance**0.5, leave * chance**0.5], [leave, 1 - leave]]
    if kind == "rare packets":
        rare["arrivals"]["rate"] = chance
    elif kind == "rare successes":
        links[0]["success"] = chance
        bulk["route"], data["nodes"]["b"] = ["b", "c"], {"peak": 1}
        rare |= {"route": list("abc"), "deadline": rng.choice([2, 3])}
    elif kind == "rare deadlines":
        rare |= {"route": list("abc"), "deadline": {1: 1 - chance, 2: chance}}
    else:
        data["channels"], rare["weight"] = {"slow": {"transition": transition}}, rare["weight"] * chance**0.5
        if kind == "slow channel":
            links[0] |= {"channel": "slow", "success": rng.sample([rng.choice([0, rng.random() / 2]), 1], 2)}
        else:
            rare["arrivals"] = {"kind": "poisson", "channel": "slow", "rate": [0, rng.uniform(0.2, 3)]}
    reached = bound(load(data), "exact", seconds=1e6).interval[0]
    if kind == "hidden bursts":  # hindsight sees the same windows with the phase hidden or shown
        rare["arrivals"] = {"kind": "markov", "transition": transition, "rates": rare["arrivals"]["rate"]}
        del data["channels"]
    return load(data), reached


def _with_all_features(seed):
    attempts = count()
    while True:
        data = random_scenario(f"{seed} {next(attempts)}", FEATURES - {"arrival-kinds", "dead-ends"})
        if len(data["flows"]) <= 2 and any("peak" in node for node in data["nodes"].values()):
            try:
                return load(data), solve_exact(load(data)).value
            except (TooLargeError, UnsupportedScenarioError):
                pass


def falls_short(found, reached):
    """Beyond the rounding of the exact solver."""
    return found.interval[1] < reached * (1 - 1e-6)
