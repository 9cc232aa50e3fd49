"""What the JAX env refuses, and how it runs under JAX's transformations."""

import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
from jax.sharding import Mesh, PartitionSpec

import deadline_env
from deadline_env import ActionError, AgentError, OptionError, TooLargeError, UnsupportedScenarioError
from deadline_env.jax import make
from deadline_env.jax.arrays import MAX_PACKETS, MAX_SLOTS
from tests.jax.tools import EVERY_FEATURE
from tests.reference.random_scenarios import load
from tests.simulator.tools import poisson, star, start_python

KEY = np.uint32([0, 0])


@pytest.mark.parametrize(
    ("scenario", "options", "error", "message"),
    [
        ("mesh", {}, UnsupportedScenarioError, "mesh is a family.*differ in shape"),
        ("crossroads", {"action_mode": "choice"}, UnsupportedScenarioError, "could make two"),
        ("crossroads", {"penalty": "prices"}, OptionError, "go together"),
        ("crossroads", {"max_episode_steps": -1}, OptionError, "at most 1,000,000 slots"),
        ("crossroads", {"max_episode_steps": MAX_SLOTS + 1}, OptionError, "at most 1,000,000 slots"),
        ("crossroads", {"max_episode_steps": 0}, OptionError, "whole number"),
        (star([poisson(MAX_PACKETS / 2 + 1)], deadline=2), {}, TooLargeError, "100,002 packets"),
    ],
)
def test_it_refuses_what_it_cannot_serve(scenario, options, error, message):
    with pytest.raises(error, match=message):
        make(scenario, **options)


def test_it_refuses_a_feature_that_it_has_not_learned():
    tables = deadline_env.compile_tables("relay")
    with pytest.raises(UnsupportedScenarioError, match="teleports, which the JAX env"):
        make(replace(tables, features=tables.features | {"teleports"}))


def test_parameters_need_the_same_layout():
    env = make(star([poisson(1)], hub={"peak": 2}))
    assert env.params_of(star([poisson(3)], hub={"peak": 2})).rates.tolist() == [[3]]
    for other in star([poisson(1)], hub={"peak": 3}), star([{"kind": "bernoulli", "rate": 1}], hub={"peak": 2}):
        with pytest.raises(UnsupportedScenarioError, match="needs an env of its own"):
            env.params_of(other)


def test_a_hidden_model_shows_no_numbers():
    assert deadline_env.EnvFactory("two-way", "model").jax().default_params.chances.size
    env = deadline_env.EnvFactory("two-way", "structure").jax()
    assert env.tables is None
    assert jax.tree.leaves(env.default_params) == []
    with pytest.raises(AgentError, match="hides its model"):
        env.params_of("two-way")


@pytest.mark.parametrize("action", [np.zeros(3), np.zeros((2, 4)), np.zeros(4, bool)])
def test_an_action_of_the_wrong_kind_is_refused(action):
    env = make("two-way")
    with pytest.raises(ActionError, match=r"real numbers of shape \(4,\)"):
        jax.eval_shape(env.step, KEY, jax.eval_shape(env.reset, KEY)[1], action)


@pytest.mark.parametrize(("action_mode", "x64"), [("share", False), ("priority", True)])
def test_a_step_keeps_the_types_that_scan_and_shard_map_need(action_mode, x64):
    def episode(keys):
        def step(state, key):
            observation, state, *rest = env.step(key, state, env.action_space.sample(), env.default_params)
            return state, (observation, *rest)

        return jax.lax.scan(step, env.reset(keys[0], env.default_params)[1], keys[1:])[1]

    with jax.enable_x64(x64):
        env, by_env = make(load(EVERY_FEATURE), action_mode=action_mode, hide_model=x64), PartitionSpec("envs")
        sharded = jax.shard_map(episode, mesh=Mesh(jax.devices()[:1], "envs"), in_specs=by_env, out_specs=by_env)
        shapes = jax.eval_shape(lambda: sharded(jax.random.split(jax.random.key(0, impl="rbg"))))
    assert {leaf.dtype.itemsize for leaf in jax.tree.leaves(shapes)} == {1, 4}


def test_only_this_package_needs_jax_and_says_how_to_get_it():
    code = "import sys; sys.modules['jax'] = None; import deadline_env; print('imported'); deadline_env.jax"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "imported\n"
    assert "pip install '.[jax]'" in done.stderr


def test_results_are_the_same_on_one_device_and_on_four():
    flags = "--xla_force_host_platform_device_count=4"
    process = start_python("-m", "tests.jax.devices", XLA_FLAGS=flags, JAX_DISABLE_MOST_OPTIMIZATIONS="1")
    output, errors = process.communicate(timeout=600)
    assert output == "jit: the same on 4 devices\n", errors


def test_the_code_in_the_manual_runs():
    page = (Path(__file__).parents[2] / "docs" / "jax.md").read_text(encoding="utf-8")
    assert all(f"over {limit:,}" in page for limit in (MAX_SLOTS, MAX_PACKETS))
    code, names = "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {}
    jax.eval_shape(lambda: exec(code, names))  # traced, which spares the compile
    assert names["observations"].shape == (3, *names["env"].observation_space.shape)
