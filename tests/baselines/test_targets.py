"""Cycles, arrivals that follow a channel, and targets."""

import numpy as np
import pytest

import baselines
from deadline_env import compile_tables, evaluate, solve
from deadline_env.simulator import Batch
from tests.baselines.tools import tables_of
from tests.optimum.access_points import access_point
from tests.optimum.support import EXPECTED
from tests.reference.random_scenarios import ATTAINABLE, load, random_scenario


def play(agent, envs, slots):
    """Each env's return, and its deliveries (envs, flows) in the second half."""
    batch, state, returns, delivered = Batch(agent.tables, envs), None, 0, 0
    batch.seed(range(envs))
    slot = batch.reset()
    for index in range(slots):
        actions, state = agent.predict(slot.observation, state)
        slot = batch.step(actions)
        returns, delivered = returns + slot.reward, delivered + slot.delivered * (2 * index >= slots)
    return returns, delivered


def meets_its_targets(name, scenario):
    tables, slots = compile_tables(scenario), 4200
    rates = play(baselines.make(name, tables), 512, slots)[1] / (slots / 2)
    error = rates.std(axis=0, ddof=1) / np.sqrt(len(rates))
    above = rates.mean(axis=0) - tables.target_rate
    assert (4 * error < np.maximum(0.02 * tables.target_rate, np.abs(above))).all(), "too noisy to tell 2% apart"
    return (above + 4 * error >= 0).all()


@pytest.mark.parametrize("seed", range(5))
def test_debt_meets_any_targets_just_inside_hou_borkar_and_kumars_region(seed):
    assert meets_its_targets("debt", access_point(seed, 0.98))


def test_that_check_fails_outside_the_region_and_for_edf():
    assert not meets_its_targets("debt", access_point(0, 1.02))
    assert not meets_its_targets("edf", access_point(0, 0.98))


def with_the_new_features(count):
    """Random scenarios under budgets alone, each with a cycle, arrivals that follow a channel, and a target."""
    found = (compile_tables(load(random_scenario(seed, ATTAINABLE))) for seed in range(10_000))
    for tables in found:
        if {"budgets", "channel arrivals", "targets"} <= tables.features and "clock" in tables.channel_names:
            yield tables
            if (count := count - 1) == 0:
                return


def test_optimal_reaches_the_optimum_and_no_mean_return_passes_it():
    for tables in with_the_new_features(8):
        best, agent = solve(tables), baselines.make("optimal", tables)
        found = evaluate(agent, tables, episodes=256, slots=1000, purpose="validation", optimum=best)
        # Starting empty costs at most the longest deadline's share of the slots, at the full weight.
        start = tables.queue_slots.max(initial=0) / 1000 * (tables.rate @ tables.full_weight)
        error = np.ptp(found.value_interval)  # 4 standard errors
        assert best.value - start - error <= found.value <= best.value + error
        for name in set(baselines.NAMES) - {"exact", "planner"}:
            returns = play(baselines.make(name, tables), 64, 100)[0] / 100
            assert returns.mean() <= best.value + 4 * returns.std(ddof=1) / 8 + 1e-9, name


def test_exact_draws_its_way_to_the_true_optimum_of_the_access_point():
    tables = tables_of("access-point")
    options = {"episodes": 512, "slots": 600, "purpose": "validation", "estimator": "controlled"}
    found = evaluate(baselines.make("exact", tables), tables, **options)
    # The first frame is entered at a random slot, and its packets come only in the first.
    expected = EXPECTED["access-point"]["exact"] * (1 - 2.5 / 600)
    assert found.value == pytest.approx(expected, abs=np.ptp(found.value_interval) + 0.005)


@pytest.mark.parametrize("name", ["optimal", "online-prices", "index", "debt", "most-valuable", "value-density"])
def test_a_rule_that_reads_targets_serves_the_flow_that_weights_would_starve(name):
    found = evaluate(baselines.make(name, tables_of("targets")), tables_of("targets"), slots=4000, purpose="validation")
    assert found.target == {"far": 0.4}
    assert found.delivery_ratio["far"] == pytest.approx(found.throughput["far"] / 0.6)
    assert found.delivery_ratio["far"] > 0.38
    plain = tables_of("targets").scenario.to_dict()
    del plain["flows"][0]["target"]
    assert solve(plain).throughput["far"] / 0.6 < 0.01
