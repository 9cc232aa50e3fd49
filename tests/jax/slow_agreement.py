"""Agreement on every bundled scenario and on random ones. It compiles for minutes, so it runs only when named:

pytest tests/jax/slow_agreement.py
"""

import jax
import numpy as np
import pytest

import baselines
from deadline_env import BUNDLED, UnsupportedScenarioError, compile_tables, solve
from deadline_env.simulator.choices import require_one_attempt
from deadline_env.tables.features import BASE_FEATURES
from tests.jax.tools import EVERY_FEATURE, JaxEnvs, assert_agree, assert_same_course, certain, compiled_envs
from tests.reference.random_scenarios import load, random_scenario
from tests.simulator.tools import start_python

RANDOM = {f"random-{seed}": load(random_scenario(seed)) for seed in range(16)}


def cases():
    for name in BUNDLED:
        yield from ((name, mode) for mode in ("share", "priority"))
        try:
            require_one_attempt(compile_tables(name))
            yield name, "choice"
        except UnsupportedScenarioError:
            pass
    yield from zip(RANDOM, ["share", "priority"] * 8, strict=True)
    yield "every-feature", "priority"


@pytest.fixture(autouse=True)
def forget_compiled_code():
    yield
    jax.clear_caches()


def test_the_random_scenarios_have_every_feature():
    assert set().union(*(compile_tables(each).features for each in RANDOM.values())) == BASE_FEATURES
    assert len({flow.arrivals.kind for each in RANDOM.values() for flow in each.flows}) == 6


@pytest.mark.parametrize(("name", "action_mode"), [*cases()])
def test_it_agrees_with_the_compiled_simulator(name, action_mode, record_property):
    scenario = (RANDOM | {"every-feature": load(EVERY_FEATURE)}).get(name, name)
    tables = compile_tables(scenario)
    envs = 2048 if tables.num_moves < 100 else 48 if tables.num_limits else 256
    options = {"action_mode": action_mode}
    if name in ("random-0", "random-1", "random-2"):
        options["penalty"] = "none"
    ours = JaxEnvs(scenario, envs, **options)
    record_property("standard errors", max(assert_agree(ours, compiled_envs(scenario, envs, **options), 40)))
    if name in BUNDLED and action_mode == "share" and tables.attainable:
        record_property("optimal", assert_optimal_reaches_the_optimum(ours, tables))


def assert_optimal_reaches_the_optimum(envs, tables, slots=300):
    """Once the queues have filled, it earns the optimum before any penalty, and spends no more than each budget."""
    agent, (observations, _), delivered, usage = baselines.make("optimal", tables), envs.reset(seed=0), 0, 0
    for slot in range(-int(tables.queue_slots.max()), slots):
        observations, _, _, _, info = envs.step(agent.predict(observations)[0])
        delivered, usage = (
            delivered + info["delivered"] * (slot >= 0) / slots,
            usage + info["usage"] * (slot >= 0) / slots,
        )
    root, optimum = np.sqrt(len(usage)), solve(tables).value
    earned = delivered @ tables.weight
    # A bonus is paid on the lesser of two rates, and noise lowers that by at most the error of the deliveries.
    bonus = tables.bonus @ np.minimum(delivered.mean(axis=0), tables.target_rate)
    error = (earned.std() + tables.bonus @ delivered.std(axis=0)) / root
    assert earned.mean() + bonus == pytest.approx(optimum, abs=4 * error + 1e-6)
    assert np.all(usage.mean(axis=0) <= tables.budget + 4 * usage.std(axis=0) / root + 1e-5)
    return (earned.mean() + bonus) / optimum


def test_whole_shares_give_exactly_the_same_course():
    def whole_shares(env, counts):
        held = counts[:, env.tables.move_queue]
        return 2 * (rng.integers(held + 1) // np.diff(env.tables.queue_moves)[env.tables.move_queue]) / held.clip(1) - 1

    rng = np.random.default_rng(0)
    assert_same_course(certain(peak=None), whole_shares, penalty="prices", prices={"a": 0.25})


def test_distinct_priorities_give_exactly_the_same_course():
    rng = np.random.default_rng(0)
    assert_same_course(
        certain(peak=2), lambda env, counts: rng.uniform(-1, 1, (8, env.tables.num_moves)), action_mode="priority"
    )


def test_shard_map_gives_the_same_results_too():
    process = start_python("-m", "tests.jax.devices", "shard_map", XLA_FLAGS="--xla_force_host_platform_device_count=4")
    output, errors = process.communicate(timeout=600)
    assert output == "jit: the same on 4 devices\nshard_map: the same on 4 devices\n", errors
