import numpy as np
import pytest
import torch

import agents
from agents.registry import learner_class
from deadline_env import BUNDLED, EnvFactory, Task, compile_tables, load_scenario, task
from tests.reference.random_scenarios import load, random_scenario, with_other_luck

NAMES = ("ippo", "mappo", "packet-ppo")
BRIEF = {"envs": 8, "rollout_slots": 4, "steps": 96, "episode_slots": 8}
VARIANTS = [
    ("packet-ppo", {}),
    ("ippo", {"distribution": "bernoulli", "hidden": [8, 8]}),
    ("ippo", {"distribution": "gaussian"}),
    ("mappo", {"distribution": "categorical"}),
]
every_learner = pytest.mark.parametrize("name", NAMES)
every_variant = pytest.mark.parametrize(("name", "overrides"), VARIANTS)


def trained(name, scenario, overrides, kind=None):
    tables = compile_tables(scenario)
    learner = (kind or learner_class(name))(tables, agents.settings_for(name, tables, overrides), seed=100)
    learner.learn(learner.settings.steps)
    return learner


def score_as_local(policy, scenario, **options):
    """It raises if the policy is not local."""
    return task(scenario).evaluate(policy, view="local", purpose="validation", **options)


@every_variant
def test_it_trains_and_is_local_on_random_scenarios_with_every_feature(name, overrides):
    for seed in range(5):
        tables = compile_tables(load(random_scenario(seed)))
        if tables.num_moves:
            policy = trained(name, tables, BRIEF | overrides).policy()
            lives = Task(tables.name, tables.scenario, estimator="plain", bound="lp")
            found = score_as_local(policy, lives, episodes=4, slots=12, deterministic=seed % 2 == 0)
            assert found.view == "local" and np.isfinite(found.value)


@every_variant
def test_it_copes_with_slots_without_a_packet_and_a_budget_of_0(name, overrides):
    scenario = {
        "nodes": {"a": {"budget": 0}},
        "links": [{"from": "a", "to": "b", "success": 0.5}],
        "flows": [{"name": "f", "route": ["a", "b"], "deadline": 1, "arrivals": {"kind": "poisson", "rate": 0.03}}],
    }
    tensors, _ = trained(name, scenario, BRIEF | overrides).state()
    assert all(tensor.isfinite().all() for tensor in tensors.values())


@every_learner
@pytest.mark.parametrize("scenario", ["fading", "power", "access-point"])
def test_it_reads_no_hidden_chance_or_rate(name, scenario):
    """It trains twice on the same traffic. The second time, the tables that it is given tell of other luck."""

    class Misled(learner_class(name)):
        def _env_factory(self):
            return EnvFactory(scenario, super()._env_factory().division)

    honest = trained(name, scenario, BRIEF).policy().tensors()
    misled = trained(name, with_other_luck(load_scenario(scenario)), BRIEF, Misled).policy().tensors()
    assert all(torch.equal(honest[key], misled[key]) for key in honest)


def test_packet_ppo_learns_the_price_of_a_budget_in_the_scenarios_own_units():
    """The budget never covers the arrivals, so a unit of it is worth weight × success ÷ cost."""
    scenario = {
        "nodes": {"a": {"budget": 4}},
        "links": [{"from": "a", "to": "b", "levels": [{"cost": 2, "success": 0.5}]}],
        "flows": [
            {"name": "f", "route": ["a", "b"], "weight": 6, "deadline": 1, "arrivals": {"kind": "constant", "rate": 4}}
        ],
    }
    policy = trained("packet-ppo", scenario, {"envs": 16, "steps": 9600, "final_entropy_weight": 0.02}).policy()
    assert policy.multipliers == pytest.approx({"a": 6 * 0.5 / 2}, rel=0.1)


@every_learner
def test_it_ships_for_every_bundled_scenario(name):
    assert set(agents.shipped()[name]) == set(BUNDLED)


@every_learner
def test_the_shipped_policy_is_local_and_near_the_optimum_on_crossroads(name):
    found = score_as_local(agents.load(name, "crossroads"), "v1/crossroads", episodes=8, slots=1000)
    assert found.score > (0.98 if name == "packet-ppo" else 0.95)
