"""TorchRL meets the node envs' own trajectories, and its policies are scored as they act there."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import check_env_specs

import deadline_env
from deadline_env import AgentError, OptionError, node_vector_env
from deadline_env.interfaces.torchrl import TorchRLNodes

OBSERVATION, ACTION, MASK = (("agents", name) for name in ("observation", "action", "action_mask"))
ARRIVALS = {"kind": "bernoulli", "rate": 0.5}
# TorchRL groups PettingZoo's agents by what precedes "_1", and fails where their spaces differ.
MOTES = {
    "name": "motes",
    "nodes": {"mote_1": {"peak": 1}, "mote_2": {"peak": 1}},
    "links": [{"from": "mote_1", "to": "mote_2", "success": 0.8}, {"from": "mote_2", "to": "sink", "success": 0.8}],
    "flows": [
        {"name": "far", "route": ["mote_1", "mote_2", "sink"], "deadline": 3, "arrivals": ARRIVALS},
        {"name": "near", "route": ["mote_2", "sink"], "deadline": 2, "arrivals": ARRIVALS},
    ],
}


def nodes(scenario, count=3, **options):
    return node_vector_env(scenario, count, autoreset_mode="Disabled", **options)


@pytest.mark.parametrize(
    ("scenario", "mode", "count"), [(MOTES, "share", 2), (MOTES, "choice", 2), ("grenoble", "priority", 49)]
)
def test_all_nodes_are_one_group_with_true_specs(scenario, mode, count):
    env = TorchRLNodes(nodes(scenario, action_mode=mode))
    check_env_specs(env)
    assert [len(names) for names in env.group_map.values()] == [count]
    assert env.reset()["agents"].shape == (3, count)


@pytest.mark.parametrize("mode", ["share", "choice"])
def test_a_rollout_is_the_node_envs_trajectory_across_episodes(mode):
    options = {"action_mode": mode, "reward": "local", "max_episode_steps": 7}
    torch.manual_seed(0)
    rollout = TorchRLNodes(nodes("crossroads-peak", **options), seed=5).rollout(20, break_when_any_done=False)
    plain = nodes("crossroads-peak", **options)
    observations, _ = plain.reset(seed=5)
    for slot, step in enumerate(rollout.unbind(1), 1):
        assert np.array_equal(step[OBSERVATION], observations)
        assert mode != "choice" or np.array_equal(step[MASK], plain.action_masks())
        observations, rewards, *_ = plain.step(step[ACTION].numpy())
        after = step["next"]
        assert np.array_equal(after[OBSERVATION], observations) and np.array_equal(after["state"], plain.state())
        assert np.array_equal(after["agents", "reward"][..., 0], rewards.astype(np.float32))
        assert after["truncated"].tolist() == after["done"].tolist() == [[slot % 7 == 0]] * 3
        assert not after["terminated"].any()  # or learners would not bootstrap
        if slot % 7 == 0:
            observations, _ = plain.reset()
    assert rollout["next", "agents", "reward"].any()


def test_a_seed_serves_one_reset_and_a_reset_may_choose_its_envs():
    env = TorchRLNodes(nodes("abilene"))
    env.set_seed(1)
    first, second = env.reset()["state"], env.reset()["state"]
    env.set_seed(1)
    assert torch.equal(env.reset()["state"], first) and not torch.equal(first, second)
    last = env.rollout(3)[:, -1]["next"]
    env.reset(last.set("_reset", torch.tensor([[False], [True], [False]])))
    assert env.envs.env.batch.slots.tolist() == [3, 0, 3]


def test_a_joined_policy_plays_as_its_function_does_and_a_leak_is_refused():
    env, task = TorchRLNodes(nodes("crossroads")), deadline_env.task("v2/crossroads")
    torch.manual_seed(0)
    layer = torch.nn.Linear(env.envs.observation_mask.shape[1], env.envs.action_mask.shape[1])
    agent = env.join(TensorDictModule(layer, [OBSERVATION], [ACTION]))
    function = env.envs.join(lambda seen: layer(torch.from_numpy(seen)).detach().numpy())
    assert task.evaluate(agent, view="local", slots=50).score == task.evaluate(function, slots=50).score > 0
    leaky = TensorDictModule(lambda seen: layer(seen - seen.mean(1, keepdim=True)), [OBSERVATION], [ACTION])
    with pytest.raises(AgentError, match="not local"):
        task.evaluate(env.join(leaky), view="local", slots=20)


@pytest.mark.parametrize(
    ("envs", "fault"),
    [
        (lambda: node_vector_env("relay", 2), "autoreset_mode='Disabled'"),
        (lambda: nodes("relay", copy=False), "copy=True"),
        (lambda: gym.make_vec("Deadline-Relay-v0", 2), "node_vector_env"),
    ],
)
def test_envs_that_torchrl_would_misread_are_refused(envs, fault):
    with pytest.raises(OptionError, match=fault):
        TorchRLNodes(envs())
