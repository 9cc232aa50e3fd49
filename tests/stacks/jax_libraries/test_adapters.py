"""rejax and gymnax's wrappers run on one adapter, and JaxMARL's wrappers on the other."""

import jax
import numpy as np
import pytest
import rejax
from gymnax.wrappers import FlattenObservationWrapper, LogWrapper
from jaxmarl.wrappers import baselines as marl

import baselines
import deadline_env
from deadline_env.jax import make, to_gymnax, to_jaxmarl
from tests.jax.tools import certain

KEY = jax.random.key(0)


def test_rejax_trains_through_five_values():
    task = deadline_env.task("v1/crossroads")
    env = to_gymnax(task.envs("black-box").jax(max_episode_steps=200), five_values=True)
    settings = {"num_envs": 128, "num_steps": 16, "num_epochs": 2, "num_minibatches": 2, "gamma": 0.95}
    settings |= {"gae_lambda": 0.7, "learning_rate": 0.003, "ent_coef": 0.0, "agent_kwargs": {"activation": "relu"}}
    ppo = rejax.PPO.create(env=env, total_timesteps=2**19, eval_freq=2**19, **settings)
    state, (lengths, returns) = jax.jit(ppo.train)(KEY)
    assert np.all(lengths == 200)
    assert returns[-1].mean() > returns[0].mean() + 10 * returns.std(axis=1).max() / np.sqrt(returns.shape[1])

    act, keys = jax.jit(jax.vmap(ppo.make_act(state), (0, None))), iter(np.arange(2 * 10**4, dtype="u4").reshape(-1, 2))
    learned = task.evaluate(lambda seen: act(seen, next(keys)), slots=1000, purpose="validation")
    edf = task.evaluate(baselines.make("edf", "crossroads"), slots=1000, purpose="validation")
    assert learned.score > edf.interval[1]


@pytest.mark.parametrize("scenario", ["access-point", "relay"])  # one node that chooses, and several
def test_gymnax_wrappers_log_episodes_through_six_values(scenario):
    env = LogWrapper(FlattenObservationWrapper(to_gymnax(make(scenario, action_mode="choice"))))
    params, rewards = env.default_params.replace(max_steps_in_episode=30), []
    _, state = env.reset(KEY, params)
    for slot, (key, action_key) in enumerate(jax.random.split(KEY, (30, 2)), 1):
        action = env.action_space(params).sample(action_key)
        observation, state, reward, terminated, truncated, info = env.step(key, state, action, params)
        assert (terminated, truncated) == (False, slot == 30)
        assert env.observation_space(params).contains(observation)
        assert truncated or np.array_equal(info["final_observation"], observation)
        rewards.append(reward)
    assert info["returned_episode_returns"] == pytest.approx(float(sum(rewards)))
    assert sum(rewards) > 0
    given = KEY, state.env_state, action, params
    np.testing.assert_array_equal(jax.jit(env.step_env)(*given)[0], env.step(KEY, state, action, params)[0])


@pytest.mark.parametrize(
    "options", [{"reward": "local"}, {"reward": "team", "identity": True}, {"reward": "local", "shared_spaces": True}]
)
def test_jaxmarl_gives_the_node_envs_course(options):
    shared = {"action_mode": "choice", "max_episode_steps": 20}
    env = marl.LogWrapper(to_jaxmarl(make(certain(), **shared), **options))
    nodes = deadline_env.node_vector_env(certain(), 1, autoreset_mode="SameStep", **shared, **options)
    nodes.action_space.seed(0)
    (ours, state), (theirs, _), returns = env.reset(KEY), nodes.reset(seed=0), 0
    for slot in range(40):
        masks = env.get_avail_actions(state.env_state)
        np.testing.assert_array_equal([ours[node] for node in nodes.nodes], theirs[0])
        np.testing.assert_array_equal([masks[node] for node in nodes.nodes], nodes.action_masks()[0])
        np.testing.assert_array_equal(ours["world_state"], nodes.state()[0])
        actions = nodes.action_space.sample()
        ours, state, rewards, done, info = env.step(KEY, state, dict(zip(env.agents, actions[0], strict=True)))
        theirs, their_rewards, _, truncated, _ = nodes.step(actions)
        np.testing.assert_array_equal([rewards[node] for node in nodes.nodes], their_rewards[0])
        assert done["__all__"] == truncated[0]
        returns += their_rewards[0] * (slot >= 20)
    np.testing.assert_allclose(info["returned_episode_returns"], returns)
    assert {part.shape for part in info.values()} == {(env.num_agents,)}  # as its baselines assume


def test_jaxmarl_routes_each_nodes_shares_to_its_own_moves():
    env = make("geant-routing")
    adapter = to_jaxmarl(env, shared_spaces=True, reward="local")
    layout, state = deadline_env.SharedLayout("geant-routing"), env.reset(KEY)[1]
    state = state._replace(counts=state.counts + 3)
    actions = np.random.default_rng(0).uniform(-1, 1, layout.action_mask.shape).astype(np.float32)
    seen, _, rewards, _, _ = jax.jit(adapter.step_env)(KEY, state, dict(zip(adapter.agents, actions, strict=True)))
    expected, _, reward, _, _ = env.step(KEY, state, layout.join(actions))
    np.testing.assert_array_equal([seen[node] for node in adapter.agents], layout.split(expected))
    assert float(sum(rewards.values())) == pytest.approx(float(reward), rel=1e-5)
    with pytest.raises(deadline_env.ActionError, match=f"node '{adapter.agents[0]}' needs an action"):
        adapter.step_env(KEY, state, {})


def test_jaxmarls_rollout_manager_steps_a_batch():
    manager = marl.CTRolloutManager(to_jaxmarl(make("relay", action_mode="choice"), reward="local"), 16)
    (observations, states), earned = manager.batch_reset(KEY), 0
    for keys in jax.random.split(KEY, (30, 1 + manager.num_agents)):
        actions = {node: manager.batch_sample(key, node) for node, key in zip(manager.agents, keys[1:], strict=True)}
        observations, states, rewards, _, _ = manager.batch_step(keys[0], states, actions)
        earned += rewards["__all__"].sum()
    assert observations[manager.agents[0]].shape == (16, manager.obs_size)
    assert earned > 0
