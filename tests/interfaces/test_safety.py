"""The costs that constrained learners get."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from deadline_env import AgentError, EnvFactory, OptionError, SafetyWrapper, make_sb3_env, node_vector_env
from tests.interfaces.helpers import no_warnings
from tests.interfaces.test_nodes import CHAIN

pytestmark = no_warnings
# Sending all, s spends 4 in every slot, and r from the second on. d has no budget.
BUDGETED = CHAIN | {"nodes": {"s": {"budget": 3}, "r": {"budget": 0.5}}}
OPTIONS = {"max_episode_steps": 3, "penalty": "none"}
USAGE = [[4, 0], [4, 4], [4, 4]]


def test_usage_has_an_element_for_each_budget():
    for env in gym.make("Deadline-v0", scenario=BUDGETED, **OPTIONS), EnvFactory(BUDGETED, "structure")(**OPTIONS):
        env = pickle.loads(pickle.dumps(SafetyWrapper(env, cost="usage")))
        env.reset(seed=0)
        assert [env.step([1, 1])[2].tolist() for _ in range(3)] == USAGE
        assert (env.cost_nodes, env.cost_limits.tolist()) == (("s", "r"), [9, 1.5])


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.make_vec("Deadline-v0", 3, scenario=BUDGETED, **OPTIONS),
        lambda: gym.make_vec("Deadline-v0", 3, scenario=BUDGETED, autoreset_mode="SameStep", **OPTIONS),
        lambda: gym.make_vec("Deadline-v0", 3, "sync", {"autoreset_mode": "SameStep"}, scenario=BUDGETED, **OPTIONS),
        lambda: node_vector_env(BUDGETED, 3, autoreset_mode="SameStep", **OPTIONS),
    ],
)
def test_a_vector_env_gives_each_envs_costs_also_in_an_episodes_last_slot(make):
    for cost, expected, limits in ("usage", USAGE, [9, 1.5]), ("overspend", [1, 4, 4.5], 0):
        envs = SafetyWrapper(make(), cost=cost)
        envs.reset(seed=0)
        costs = [envs.step(np.ones(envs.action_space.shape))[2].tolist() for _ in range(3)]
        assert costs == [[each] * 3 for each in expected] and np.array_equal(envs.cost_limits, limits)


def test_what_has_no_such_costs_or_limits_is_refused():
    endless = SafetyWrapper(gym.make_vec("Deadline-v0", 1, scenario=BUDGETED, max_episode_steps=-1), cost="usage")
    assert endless.budgets.tolist() == [3, 0.5]
    with pytest.raises(OptionError, match="no end"):
        endless.cost_limits  # noqa: B018
    with pytest.raises(OptionError, match="overspend, usage, not 'debt'"):
        SafetyWrapper(endless.env, cost="debt")
    with pytest.raises(OptionError, match="one scenario"):
        SafetyWrapper(gym.make("Deadline-Mesh-v0"), cost="usage")
    with pytest.raises(OptionError, match="not a DeadlineVecEnv"):
        SafetyWrapper(make_sb3_env(BUDGETED, 1))
    with pytest.raises(AgentError, match="declare a wider division"):
        SafetyWrapper(EnvFactory(BUDGETED, "black-box")(), cost="usage")
