"""The examples of the guides to multi-agent and constrained RL do what the guides say."""

import runpy
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from supersuit import agent_indicator_v0, pettingzoo_env_to_vec_env_v1

import deadline_env
from deadline_bench.agent_lookup import factory_spec

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_local_agent_learns_within_its_budget_and_passes_the_check():
    make = runpy.run_path(str(EXAMPLES / "local_agent.py"))["make"]
    spec, task = factory_spec("local_agent.py:make", make), replace(deadline_env.task("v2/relay"), step_budget=101_000)
    assert (spec.division, spec.view, spec.takes_seed) == ("black-box", "local", True)
    make_env = task.envs(spec.division)
    trained = task.evaluate(make(make_env, 0), view="local", slots=100)
    untrained = task.evaluate(make(task.envs(spec.division), 0, steps=0), slots=100)
    assert untrained.interval[1] < trained.interval[0]
    assert [point.steps for point in task.learning_curve(make_env)] == [make_env.steps] == [100_000]


def test_the_lagrangian_learners_multipliers_reach_the_optimal_prices(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["lagrangian.py", "300000"])
    found = runpy.run_path(str(EXAMPLES / "lagrangian.py"), run_name="__main__")
    # A unit at b earns f3's 0.9 × 1, and a unit at s1 earns f2's 0.5 × 1. The other two budgets are never reached.
    assert found["agent"].multipliers == pytest.approx({"s1": 0.5, "s2": 0, "s3": 0, "b": 0.9}, abs=0.07)
    first, *_, last = found["task"].learning_curve(found["make_env"])
    assert last.violation / last.steps < first.violation / first.steps / 2
    assert (tmp_path / "multipliers.png").stat().st_size


def test_supersuits_indicator_is_huge_and_that_of_shared_spaces_is_one_hot():
    plain = deadline_env.parallel_env("crossroads", shared_spaces=True)
    marked, _ = agent_indicator_v0(plain).reset(seed=0)
    assert marked["s1"].max() == 16_777_216
    assert plain.reset(seed=0)[0]["s1"][plain.shared_layout.identity].tolist() == [1, 0, 0, 0]


def test_supersuit_loses_an_episodes_last_info_and_the_rows_keep_it():
    theirs = pettingzoo_env_to_vec_env_v1(deadline_env.parallel_env("shared-source", shared_spaces=True, max_cycles=1))
    ours = deadline_env.make_sb3_env("shared-source", 1, seed=0, per_node=True, shared_spaces=True, max_episode_steps=1)
    theirs.reset(seed=0), ours.reset()
    send_all = np.ones((ours.num_envs, *ours.action_space.shape), np.float32)
    assert not theirs.step(send_all)[-1][0]["usage"].any()
    assert ours.step(send_all)[-1][0]["usage"].any()
