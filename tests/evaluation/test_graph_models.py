"""`GraphPolicy` behind `VecNormalize`, and its distribution."""

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.distributions import kl_divergence
from stable_baselines3.common.vec_env import VecNormalize

import agents
from agents.graph import GraphPolicy
from deadline_env import AgentError, AgentWarning, make_sb3_env
from tests.evaluation.models import EPISODES, TABLES, envs_of, evaluated, in_own_env, trained

pytestmark = pytest.mark.filterwarnings("error::deadline_env.AgentWarning")
FLOATS = ["nodes", "links", "limits", "channels", "flows", "moves"]


def graphs():
    return envs_of(observation_mode="graph", action_mode="priority")


@pytest.mark.parametrize("keys", [[*FLOATS, "slot"], ["nodes"]])
def test_normalised_tables_are_played_as_in_training(tmp_path, keys):
    model = trained(VecNormalize(graphs(), norm_obs_keys=keys), policy=GraphPolicy)
    model.policy.network.heads[1].bias.data[0] += 1  # so that it sends
    model.save(path := tmp_path / "model.zip")
    with pytest.raises(AgentError, match="save the statistics beside it"):
        agents.load(path, TABLES, allow_pickle=True)
    with pytest.raises(AgentError, match="has no statistics"):
        evaluated(PPO.load(path, env=VecNormalize(graphs(), norm_obs_keys=keys)))
    model.env.save(tmp_path / "vecnormalize.pkl")
    found = evaluated(model)
    assert found == evaluated(agents.load(path, TABLES, allow_pickle=True)) == in_own_env(model)
    assert sum(found) > 0

    model.env.obs_rms["nodes"].mean += 0.5
    model.env.save(tmp_path / "vecnormalize.pkl")
    with pytest.warns(AgentWarning, match="seems not to have been saved with"):
        agents.load(path, TABLES, allow_pickle=True)


@pytest.mark.parametrize("keys", [None, ["move_mask"], ["link_index"]])
def test_scaled_masks_and_indices_are_refused(keys):
    with pytest.raises(AgentError, match=r"(_mask|_index) was scaled.*norm_obs=False"):
        trained(VecNormalize(graphs(), norm_obs_keys=keys), policy=GraphPolicy)


def test_the_distribution_is_over_the_listed_moves():
    envs = make_sb3_env(TABLES, EPISODES, observation_mode="graph", seed=0)
    policy, other = (PPO(GraphPolicy, envs, policy_kwargs={"log_std_init": -each}, seed=0).policy for each in (1, 0))
    graph = envs.reset()
    tensors, listed = policy.obs_to_tensor(graph)[0], graph["move_mask"] > 0
    assert listed.any() and not listed.all()
    with torch.no_grad():
        distribution = policy.get_distribution(tensors)
        mean, actions = distribution.mode().numpy(), distribution.get_actions()
        log_prob, divergence = (
            distribution.log_prob(actions),
            kl_divergence(distribution, other.get_distribution(tensors)),
        )
    assert np.array_equal(mean, policy.predict(graph, deterministic=True)[0]) and (actions[~listed] == -1).all()
    density = 1 - 0.5 * (np.e * (actions.numpy() - mean)) ** 2 - 0.5 * np.log(2 * np.pi)  # the deviation is 1/e
    assert log_prob == pytest.approx((density * listed).sum(1), abs=1e-5)
    assert divergence == pytest.approx(listed * (0.5 + 0.5 / np.e**2), abs=1e-6)  # from N(m, 1/e²) to N(m, 1)


def test_the_policy_is_finite_on_any_normalised_values():
    envs = make_sb3_env(TABLES, 256, observation_mode="graph", seed=0)
    policy, random = PPO(GraphPolicy, envs, n_steps=2).policy, np.random.default_rng(0)
    graph = envs.reset()
    for key in *FLOATS, "slot":  # small round numbers, since a divisor may vanish at just one value
        graph[key] = random.choice(np.float32([-10, -2.4, -2, -1, 0, 1, 10]), graph[key].shape)
    assert all(part.isfinite().all() for part in policy(policy.obs_to_tensor(graph)[0]))
