"""A user's program against this release, which opens the files that it stored here. It prints program.json."""

import contextlib
import io
import json
import runpy
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import agents
import baselines
import deadline_bench
import deadline_env
from deadline_bench.cli import main

HERE = Path(__file__).parent
BRIEF = {"episodes": 4, "slots": 200}


def printed(function, *arguments, **options):
    with contextlib.redirect_stdout(io.StringIO()) as text:
        function(*arguments, **options)
    return text.getvalue()


def examples():
    return {path.name: printed(runpy.run_path, str(path), run_name="__main__") for path in HERE.glob("examples/*.py")}


def calls():
    edf = baselines.make("edf", "relay")
    lives = deadline_env.evaluate_family(lambda mesh: baselines.make("edf", mesh), "mesh", networks=2, **BRIEF)
    return {
        "plain": deadline_env.evaluate(edf, "relay", **BRIEF).to_dict(),
        "controlled": deadline_env.evaluate(edf, "relay", estimator="controlled", **BRIEF).interval,
        "explain": deadline_env.explain(edf, "relay", **BRIEF).score,
        "family": lives.to_dict(),
        "bound": deadline_env.bound("relay", "exact").value,
        "command": json.loads(
            printed(main, ["evaluate", "edf", "relay", "--episodes", "4", "--slots", "200", "--json"])
        ),
    }


def scenario_and_suite():
    suite = deadline_bench.load_suite(HERE / "suite.yaml")
    return {
        "digest": deadline_env.load_scenario(HERE / "scenario.yaml").digest(),
        "protocol": [suite.episodes, suite.slots, suite.seeds, suite.estimator, suite.ranking],
        "tracks": suite.tracks,
        "bounds": {name: bound.value for name, bound in suite.bounds.items()},
    }


def checkpoints():
    """Mean actions in the states of random play. A score would follow each processor's rounding."""
    found = {}
    for path in HERE.glob("checkpoints/*.json"):
        agent, state, actions = agents.load(path, "two-way"), None, []
        env = gym.make("Deadline-TwoWay-v0", observation_mode=agent.observation_mode)
        observation, _ = env.reset(seed=0)
        env.action_space.seed(0)
        for _ in range(30):
            action, state = agent.predict(observation, state)
            actions.append(action)
            observation, *_ = env.step(env.action_space.sample())
        found[path.stem] = np.mean(actions, axis=0).tolist()
    return found


def results():
    loaded = [result for folder in HERE.glob("results/*") for result in deadline_bench.load_results(folder)]
    return {result.suite: result.model_dump(mode="json", exclude={"version"}) for result in loaded}


PARTS = examples, calls, scenario_and_suite, checkpoints, results

if __name__ == "__main__":
    json.dump({part.__name__: part() for part in PARTS}, sys.stdout, sort_keys=True)
