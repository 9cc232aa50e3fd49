"""The JAX env plays the same problem as the compiled simulator. slow_agreement.py tries many more scenarios."""

from copy import deepcopy
from fractions import Fraction
from functools import cache

import jax
import numpy as np
import pytest

from deadline_env.jax import make, slot
from deadline_env.jax.arrays import MAX_SLOTS, network_of
from deadline_env.jax.reductions import Balance, Groups
from tests.jax.tools import EVERY_FEATURE, JaxEnvs, assert_agree, assert_same_course, certain, compiled_envs
from tests.reference.random_scenarios import load
from tests.simulator.test_agreement import SCENARIOS
from tests.simulator.tools import constant, star

ENVS, SLOTS = 1000, 12


@cache
def every_feature(action_mode):
    return JaxEnvs(load(EVERY_FEATURE), ENVS, action_mode=action_mode)


def test_it_agrees_with_every_feature_in_play(quick_compile):
    assert_agree(every_feature("share"), compiled_envs(load(EVERY_FEATURE), ENVS), SLOTS)


def test_other_parameters_give_the_other_network(monkeypatch):
    other, ours = deepcopy(EVERY_FEATURE), every_feature("share")
    other["links"][3]["success"], other["nodes"]["b"]["budget"] = 0.6, 0.7
    other["flows"][0] |= {"weight": 3, "arrivals": {"kind": "poisson", "rate": 1.2}}
    theirs = compiled_envs(load(other), ENVS)
    with pytest.raises(AssertionError):
        assert_agree(ours, theirs, SLOTS)
    monkeypatch.setattr(ours, "params", ours.env.params_of(load(other)))
    assert_agree(ours, theirs, SLOTS)


def test_priorities_agree_under_ties_budgets_and_overlapping_limits(quick_compile):
    crowd = deepcopy(SCENARIOS["crowd"])
    crowd["links"][0] |= {"levels": [{"cost": 0.3, "success": 0.4}, {"cost": 2, "success": 0.8}]}
    del crowd["links"][0]["success"]
    crowd["flows"][1]["arrivals"]["kind"], crowd["flows"][1]["deadline"] = "poisson", 3
    options = {"action_mode": "priority", "penalty": "prices", "prices": {"a": 0.7}}
    assert_agree(JaxEnvs(crowd, ENVS, **options), compiled_envs(crowd, ENVS, **options), SLOTS)


def test_choices_give_exactly_the_same_course_and_a_bad_one_gives_nan(quick_compile):
    rng = np.random.default_rng(0)
    ours = assert_same_course(
        certain(), lambda env, counts: rng.integers(env.action_space.nvec, size=(8, 2)), action_mode="choice"
    )
    _, rewards, _, _, info = ours.step([[bad, 0] for bad in (-1, 99, 1.5, np.nan, np.inf, 0, 0, 0)])
    assert np.isnan(rewards).tolist() == [True] * 5 + [False] * 3
    assert not info["attempts"].any()


def test_a_share_of_k_in_n_sends_exactly_k():
    network = network_of(make(star([constant(1)] * 500)).tables, "share")
    held = np.random.default_rng(0).integers(1, 100_000, 500)
    sent = np.random.default_rng(1).integers(held + 1)
    request = jax.jit(lambda key, *given: slot.request_shares(network, slot.Stream(key), *given))
    for seed in range(200):
        attempts = request(np.uint32([0, seed]), np.int32(held), np.float32(2 * sent / held - 1))
        np.testing.assert_array_equal(attempts, sent)


def test_debts_and_surpluses_stay_right_over_the_longest_episode():
    """Plain float32 sums would be out by thousands. The parameters are constants, which XLA is freest to fold."""
    scenario = star([constant(70_000)], hub={"budget": 0.1})
    scenario["links"][0] = {"from": "hub", "to": "leaf0", "levels": [{"cost": 0.3, "success": 1}]}
    scenario["flows"][0]["target"] = {"ratio": 0.123457, "bonus": 1}
    env = make(scenario)

    def settle(balances, _):
        usage = Balance(*(part[:1] for part in slot._usage(env._network, np.int32([3]))))
        debts, _, overspend = slot.charge(env.default_params, balances[0], usage)
        surpluses, bonus = slot.earn_bonuses(env.default_params, balances[1], np.int32([69_999]))
        return (debts, surpluses), (overspend, bonus)

    zero = Balance(*np.zeros((2, 1), np.float32))
    balances, (overspend, bonus) = jax.lax.scan(settle, (zero, zero), length=MAX_SLOTS)
    required = Fraction("0.123457") * 70_000
    for balance, a_slot in zip(balances, (Fraction("0.8"), 69_999 - required), strict=True):
        assert sum(part.item() for part in balance) == pytest.approx(float(a_slot * MAX_SLOTS), rel=1e-8)
    np.testing.assert_allclose(overspend, 0.8, rtol=1e-6)
    np.testing.assert_allclose(bonus, float(required), rtol=1e-6)


def test_groups_of_any_sizes_are_summed_with_little_padding():
    rng = np.random.default_rng(0)
    group, values = np.minimum(rng.geometric(0.4, 5000) - 2, 999), rng.integers(100, size=5000, dtype=np.int32)
    groups = Groups.of(group, 1000)
    np.testing.assert_array_equal(jax.jit(groups.sum)(values), np.bincount(group + 1, values, 1001)[1:])
    assert max(table.size for table in groups.passes) < 3 * len(values)
