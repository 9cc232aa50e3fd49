"""The ids with tuples for spaces give what EPyMARL reads of an env. It is no package, so it is not run here.

These are the calls of its `gymma` wrapper (src/envs/gymma.py at commit 3906a2e), and what its runners do with an info.
"""

import gymnasium as gym
import numpy as np
import pytest

from deadline_env import BUNDLED, node_vector_env
from deadline_env.registry import WITH_CHOICES

LIMIT = 5


@pytest.mark.parametrize("name", WITH_CHOICES)
@pytest.mark.filterwarnings("error")
def test_padded_as_in_epymarl_an_env_is_a_row_of_the_node_envs(name):
    key = "deadline_env:" + BUNDLED[name].env_id.replace("-v0", "Nodes-v0")
    env = gym.wrappers.TimeLimit(gym.make(key, reward="local"), LIMIT)
    rows = node_vector_env(name, action_mode="choice", reward="local")
    choices, sizes = [space.n for space in env.action_space], [space.shape[0] for space in env.observation_space]
    assert env.unwrapped.n_agents == len(choices) == len(rows.nodes)
    assert choices == rows.action_mask.sum(axis=1).tolist()  # it offers each node the first so many actions
    assert not hasattr(env.unwrapped, "seed")  # so it seeds by one reset, and then resets without a seed
    env.reset(seed=7), rows.reset(seed=7)
    env.reset(seed=None, options=None), rows.reset()
    random = np.random.default_rng(0)
    for slot in range(1, LIMIT + 1):
        actions = random.integers(choices).tolist()
        observations, rewards, terminated, truncated, info = env.step(actions)
        expected, expected_rewards, *_ = rows.step([actions])
        assert np.array_equal([np.pad(own, (0, max(sizes) - len(own))) for own in observations], expected[0])
        assert rewards == expected_rewards[0].tolist()
        assert (terminated, truncated) == (False, slot == LIMIT)
        assert info and all(isinstance(value, float) for value in info.values())  # it logs the mean of each
