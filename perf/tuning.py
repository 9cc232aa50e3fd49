"""Give each learner the same number of trials on validation traffic: `python -m perf.tuning --trials 8`.

Trial 0 has the shipped settings. Each other multiplies every setting below that the learner has by a random factor.
Finished trials are kept in the file of `--out`, so a stopped search goes on where it was.
"""

import argparse
import json
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

import agents
from deadline_bench.training import train
from deadline_env import DeadlineError, task

LARGE = ["v2/grenoble", "v2/geant-routing", "v2/grenoble-peak"]  # where standard methods are furthest behind
SCALED = ("learning_rate", "critic_rate", "clip_range", "multiplier_rate", "price_rate", "debt_gain", "target_rate")
HORIZONS = ("gamma", "gae_lambda")  # for these, the distance from 1 is multiplied
LARGEST_FACTOR = 3


def overrides_of(agent: str, name: str, trial: int) -> dict[str, float]:
    shipped = agents.settings_for(agent, task(name).scenario).model_dump()
    keys = SCALED + HORIZONS
    factors = dict(zip(keys, LARGEST_FACTOR ** np.random.default_rng(trial).uniform(-1, 1, len(keys)), strict=True))
    changed = {key: shipped[key] * factors[key] for key in SCALED if key in shipped}
    changed |= {key: max(1 - (1 - shipped[key]) * factors[key], 0) for key in HORIZONS if key in shipped}
    return {key: float(f"{value:.3g}") for key, value in changed.items()} if trial else {}


def score_of(agent: str, name: str, overrides: dict[str, Any]) -> float | None:
    """None where training diverges, or the settings are out of their range."""
    try:
        return train(agent, name, overrides=overrides).evaluate(purpose="validation", slots=2000).score
    except DeadlineError as error:
        print(f"{agent} on {name}: {error}")
        return None


def main() -> None:
    parser = argparse.ArgumentParser("python -m perf.tuning", description=__doc__)
    parser.add_argument("agents", nargs="*", default=[name for name in agents.NAMES if name != "sac"])
    parser.add_argument("--trials", type=int, default=8)
    parser.add_argument("--tasks", nargs="+", default=LARGE)
    parser.add_argument("--steps", type=int, default=1_000_000)
    parser.add_argument("--out", type=Path, default=Path("runs/tuning.jsonl"))
    options = parser.parse_args()
    options.out.parent.mkdir(parents=True, exist_ok=True)
    options.out.touch()
    done = {json.dumps(row["trial"]): row["score"] for row in map(json.loads, options.out.read_text().splitlines())}
    for agent in options.agents:
        means = {}
        for trial in range(options.trials):
            scores = []
            for name in options.tasks:
                asked = agent, name, overrides_of(agent, name, trial) | {"steps": options.steps}
                if (key := json.dumps(asked)) not in done:
                    done[key] = score_of(*asked)
                    with options.out.open("a") as file:
                        print(json.dumps({"trial": asked, "score": done[key]}), file=file)
                scores.append(done[key])
            if None not in scores:
                means[trial] = fmean(scores)
        for trial in sorted(means, key=lambda trial: -means[trial]):
            print(f"{agent}, trial {trial}: {means[trial]:.4f} {overrides_of(agent, options.tasks[0], trial)}")


if __name__ == "__main__":
    main()
