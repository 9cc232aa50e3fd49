"""Give each learner the same number of trials on validation traffic: `python -m perf.tuning`.

The first trial has the scenario's settings. Each later one makes one change to the best so far, and a change that helps
is tried again after the others. Finished trials are kept in the file of `--out`, so a stopped search goes on.
"""

import argparse
import json
import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import agents
from agents.registry import learner_class
from agents.torch_tools import one_thread
from deadline_bench.training.loop import within_budget
from deadline_env import DeadlineError, Task, task

# Large scenarios, where standard methods are furthest behind: one with budgets, and one with hard limits.
TASKS = ["v2/grenoble", "v2/geant-peak"]
OWN_TASKS = {"ppo-lagrangian": ["v2/grenoble", "v2/geant-routing"]}  # it needs budgets
TRIALS = 6
TRAINING_SEED = 1000  # no published run has it
LEAST_GAIN = 0.002  # a smaller one is taken for noise

# The settings that change together, in the order in which they are tried. Each group is doubled, or else halved.
GROUPS = [
    ("clip_range",),
    ("gae_lambda", "gamma"),
    ("learning_rate", "critic_rate"),
    ("multiplier_rate", "price_rate", "debt_gain"),
]
HORIZONS = ("gae_lambda", "gamma")  # for these, the factor is of the distance from 1

Factors = Mapping[str, float]


def scaled(settings: Mapping[str, Any], factors: Factors) -> dict[str, float]:
    def new(key: str) -> float:
        return max(1 - (1 - settings[key]) * factors[key], 0) if key in HORIZONS else settings[key] * factors[key]

    return {key: float(f"{new(key):.4g}") for key in factors}


def search(score: Callable[[Factors], float], settings: Mapping[str, Any], trials: int) -> Factors:
    """The best factors that a coordinate search finds in so many calls of `score`."""
    groups = [own for group in GROUPS if (own := [key for key in group if key in settings])]
    changes = [(group, factor) for group in groups for factor in (2, 0.5)]
    best: Factors = {}
    best_score = score(best)
    for _ in range(trials - 1):
        if not changes:
            break
        group, factor = changes.pop(0)
        tried = {**best, **{key: best.get(key, 1) * factor for key in group}}
        if (found := score(tried)) > best_score + LEAST_GAIN:
            best, best_score = tried, found
            changes = [*(change for change in changes if change[0] != group), (group, factor)]
    return best


def validation_score(agent: str, on: Task, overrides: Mapping[str, Any]) -> float:
    """0 where training diverges, which ends the search in that direction."""
    try:
        settings = agents.settings_for(agent, on.scenario, overrides)
        with one_thread():
            learner = learner_class(agent)(on.tables, settings, seed=TRAINING_SEED)
            learner.learn(settings.steps)
        return float(on.evaluate(learner.policy(), purpose="validation", slots=2000).score)
    except DeadlineError as error:
        print(f"{agent} on {on.name}: {error}", file=sys.stderr)
        return 0.0


def mean_score(agent: str, tasks: list[Task], log: Path, factors: Factors) -> float:
    done = {json.dumps(row["trial"]): row["score"] for row in map(json.loads, log.read_text().splitlines())}
    scores = []
    for each in tasks:
        overrides = within_budget(each, scaled(agents.settings_for(agent, each.scenario).model_dump(), factors))
        trial = agent, each.name, overrides
        if (score := done.get(json.dumps(trial))) is None:
            score = validation_score(agent, each, overrides)
            print(f"{agent} on {each.name} with {overrides}: {score:.4f}", file=sys.stderr)
            with log.open("a") as file:
                print(json.dumps({"trial": trial, "score": score}), file=file)
        scores.append(score)
    return fmean(scores)


def main() -> None:
    flat = [name for name, spec in agents.SPECS.items() if not spec.generalises and name != "sac"]
    parser = argparse.ArgumentParser("python -m perf.tuning", description=__doc__)
    parser.add_argument("agents", nargs="*", default=flat)
    parser.add_argument("--trials", type=int, default=TRIALS)
    parser.add_argument("--tasks", nargs="+")
    parser.add_argument("--out", type=Path, default=Path("runs/tuning.jsonl"))
    options = parser.parse_args()
    options.out.parent.mkdir(parents=True, exist_ok=True)
    options.out.touch()
    print("| learner | before | after | factors |\n| --- | ---: | ---: | --- |")
    for agent in options.agents:
        tasks = [task(name) for name in options.tasks or OWN_TASKS.get(agent, TASKS)]
        settings = agents.settings_for(agent, tasks[0].scenario).model_dump()
        score = partial(mean_score, agent, tasks, options.out)
        best = search(score, settings, options.trials)
        names = {key: f"1 − `{key}`" if key in HORIZONS else f"`{key}`" for key in best}
        factors = ", ".join(f"{names[key]} × {factor:g}" for key, factor in best.items()) or "none"
        print(f"| `{agent}` | {score({}):.3f} | {score(best):.3f} | {factors} |", flush=True)


if __name__ == "__main__":
    main()
