"""Vector envs with a row for each node, in Gymnasium's form and in Stable-Baselines3's."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

import baselines
from deadline_env import (
    ActionError,
    DeadlineVectorEnv,
    OptionError,
    SharedLayout,
    TooLargeError,
    compile_tables,
    evaluate,
    make_sb3_env,
    node_vector_env,
    parallel_env,
    structure_of,
)
from deadline_env.interfaces.per_node import node_views
from tests.interfaces.helpers import assert_same, no_warnings, tables
from tests.interfaces.test_nodes import CHAIN
from tests.reference.random_scenarios import load, random_scenario

pytestmark = no_warnings


@pytest.mark.parametrize("seed", range(36))
def test_they_give_the_vector_envs_trajectories_and_local_rewards_sum_to_the_teams(seed):
    own = compile_tables(load(random_scenario(seed)))
    rng, views = np.random.default_rng(seed), node_views(own)
    options = {"action_mode": ("share", "priority")[seed % 2], "max_episode_steps": 12, "copy": seed % 5 > 0}
    options |= {"autoreset_mode": ("NextStep", "SameStep")[seed // 2 % 2], "detailed_info": seed % 4 == 0}
    if seed % 3 == 0:
        options |= {"penalty": "prices", "prices": {own.node_names[node]: rng.random() for node in own.budgeted}}
    whole = DeadlineVectorEnv(3, own, **options)
    team, local = (node_vector_env(own, 3, reward=each, **options) for each in ("team", "local"))
    for envs in whole, team, local:
        envs.reset(seed=seed)
    for _ in range(30):
        actions = rng.uniform(-1, 1.5, (3, own.num_moves)).astype(np.float32)
        padded = np.full((3, *team.action_mask.shape), np.nan, np.float32)
        padded[:, team.action_mask] = actions
        state, reward, *ends, info = whole.step(actions)
        observations, rewards, *node_ends, node_info = team.step(padded)
        assert_same((team.state(), node_ends, node_info["usage"]), (state, ends, info["usage"]))
        assert np.all(rewards == reward[:, None]) and observations in team.observation_space
        np.testing.assert_allclose(local.step(padded)[1].sum(axis=1), reward, atol=1e-7)
        masks = team.action_masks()
        assert np.array_equal(masks[:, team.action_mask], state[:, own.move_queue] > 0)
        assert not masks[:, ~team.action_mask].any() and not observations[:, ~team.observation_mask].any()
        for row, view in enumerate(views.values()):
            assert np.array_equal(observations[:, row, : len(view.observation)], state[:, view.observation])
        if "final_obs" in info:
            assert_same(node_info["final_state"], info["final_obs"])
            assert_same(node_info["final_obs"][2], team.layout.split(info["final_obs"][2]))


def test_a_node_gets_its_own_deliveries_less_its_own_penalty():
    chain = CHAIN | {"nodes": {"s": {"budget": 1}}}
    envs, zoo = node_vector_env(chain, 1, reward="local"), parallel_env(chain, reward="local")
    envs.reset(seed=0), zoo.reset(seed=0)
    # s sends 4 on a budget of 1, at κ = 3. Then it rests, which pays 1 back, while r delivers 2 packets of weight 3.
    for (s, r), expected in ((1, 1), [-9, 0]), ((-1, 0), [3, 6]):
        assert envs.step([[[s], [r]]])[1].tolist() == [expected]
        assert list(zoo.step({"s": [s], "r": [r]})[1].values()) == expected


def test_the_two_layouts_and_the_identity():
    own, shared = (node_vector_env(tables("grenoble"), 2, shared_spaces=each) for each in (False, True))
    assert (own.action_mask.shape, shared.action_mask.shape) == ((49, 92), (49, 339))
    layout = SharedLayout(tables("grenoble"))
    assert_same(shared.reset(seed=0)[0], layout.split(shared.state()))
    plain, marked = own.reset(seed=0)[0], node_vector_env(tables("grenoble"), 2, identity=True).reset(seed=0)[0]
    assert np.array_equal(marked, np.concatenate([plain, np.broadcast_to(np.eye(49), (2, 49, 49))], axis=2))
    for envs in own, shared:
        index = envs.layout.observation_index
        is_count = (index >= 0) & (index < tables("grenoble").num_queues)
        assert np.isposinf(envs.single_observation_space.high[is_count]).all()


@pytest.mark.parametrize("name", ["crossroads", "geant-routing", "fading", "access-point"])
def test_a_structure_gives_the_shared_layout_of_its_scenario(name):
    known, told = SharedLayout(tables(name)), SharedLayout(structure_of(tables(name)))
    assert (told.moves, told.queues) == (known.moves, known.queues)
    assert_same((told.observation_index, told.action_index), (known.observation_index, known.action_index))


@pytest.mark.parametrize(
    ("actions", "cause"),
    [
        ([[[1], [1]], [[1], [np.nan]]], "env 1, node 'r': the action is NaN"),
        ([[[1], [1]], [[np.inf], [1]]], "env 1, node 's': the action is infinite"),
        ([[[1], [1]], [[1], [1, 1]]], r"env 1, node 'r': the action must have shape \(1,\), not \(2,\)"),
        ([[[1], [1]], [[1], [None]]], "env 1, node 'r'.*real numbers"),
        (np.ones((2, 2, 3)), r"env 0, node 's': the action must have shape \(1,\), not \(3,\)"),
        ([[[1], [1]], [[1]]], "env 1 needs an action for each of its 2 nodes"),
        (np.ones((3, 2, 1)), r"\(envs, nodes, moves\) = \(2, 2, 1\), not \(3, 2, 1\)"),
        ({"s": 1, "r": 1}, r"\(envs, nodes, moves\)"),
    ],
)
def test_a_bad_action_names_the_env_and_the_node_and_changes_nothing(actions, cause):
    envs = node_vector_env(CHAIN, 2, reward="local")
    envs.reset(seed=0)
    before = pickle.dumps(envs)
    with pytest.raises(ActionError, match=cause):
        envs.step(actions)
    assert pickle.dumps(envs) == before


def test_what_cannot_be_split_is_refused():
    with pytest.raises(OptionError, match="team, local, not 'own'"):
        node_vector_env(CHAIN, reward="own")
    with pytest.raises(OptionError, match="flat observations"):
        node_vector_env("mesh")
    with pytest.raises(TooLargeError, match="use at most"):
        node_vector_env(tables("grenoble"), 15_000, shared_spaces=True)
    with pytest.raises(gym.error.ResetNeeded):
        node_vector_env(CHAIN).state()
    with pytest.raises(OptionError, match="reward is an option of per_node=True"):
        make_sb3_env(CHAIN, 1, reward="local")


class Restless:
    """Recurrent and randomised: it acts at random in every second slot of an episode."""

    def reseed(self, seed):
        self.rng = np.random.default_rng(seed)

    def predict(self, observation, state, episode_start):
        assert observation.shape == (3, 2, 2) and episode_start.shape == (3,)
        slots = np.where(episode_start, 0, 0 if state is None else state + 1)
        return np.where(slots[:, None, None] % 2, self.rng.uniform(-1, 1, (3, 2, 1)), 1), slots


def test_a_joined_policy_keeps_its_mode_state_and_seed_also_when_pickled():
    envs, options = node_vector_env(CHAIN, action_mode="priority"), {"episodes": 3, "slots": 400, "optimum": 12}
    agent = envs.join(Restless())
    result = evaluate(agent, CHAIN, **options)
    # A packet has one even and one odd slot, so half arrive. Those of a slot go together, as one of 1,200 coins.
    assert result.action_mode == "priority" and result.score == pytest.approx(0.5, abs=4 * 0.5 / 1200**0.5)
    assert evaluate(pickle.loads(pickle.dumps(agent)), CHAIN, **options).score == result.score
    with pytest.raises(ActionError, match=r"shape \(3, 2, 1\), not \(3, 2\)"):
        evaluate(envs.join(lambda seen: np.ones((3, 2))), CHAIN, **options)


def test_stable_baselines3_gets_a_row_for_each_node():
    options = {"reward": "local", "identity": True, "max_episode_steps": 5}
    rows = make_sb3_env(tables("crossroads"), 2, seed=3, per_node=True, **options)
    envs = node_vector_env(tables("crossroads"), 2, autoreset_mode="SameStep", **options)
    assert np.array_equal(rows.reset(), np.concatenate(envs.reset(seed=3)[0]))
    envs.action_space.seed(0)
    returns = 0
    for _ in range(5):
        actions = envs.action_space.sample()
        observations, rewards, _, truncated, info = envs.step(actions)
        seen, earned, dones, infos = rows.step(np.concatenate(actions))
        assert_same((seen, earned), (np.concatenate(observations), rewards.ravel().astype(np.float32)))
        assert np.array_equal(dones, np.repeat(truncated, 4))
        returns += rewards.ravel()
    assert np.array_equal([each["terminal_observation"] for each in infos], np.concatenate(info["final_obs"]))
    assert [each["episode"]["r"] for each in infos] == pytest.approx(returns, abs=1e-5)
    assert all(each["TimeLimit.truncated"] for each in infos)


def test_a_model_of_rows_is_joined_behind_its_wrappers():
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    rows = make_sb3_env(tables("crossroads"), 2, per_node=True, action_mode="priority", max_episode_steps=5)
    model = PPO("MlpPolicy", VecNormalize(rows), n_steps=8, n_epochs=1, seed=0).learn(64)
    agent, state = rows.join(model), rows.state()
    seen = model.env.normalize_obs(np.concatenate(rows.layout.split(state)))
    expected = model.predict(seen, deterministic=True)[0].reshape(2, *rows.action_mask.shape)[:, rows.action_mask]
    assert agent.action_mode == "priority" and np.array_equal(agent.predict(state, deterministic=True)[0], expected)


def optimal_by_node(own, layout):
    """Each node asks `optimal` about a network of which it knows its own view, with zeros for all the rest."""
    agent = baselines.make("optimal", own)

    def policy(observations):
        actions = np.zeros((len(observations), *layout.action_mask.shape), np.float32)
        for row, (shown, moves) in enumerate(zip(layout.observation_index, layout.action_index, strict=True)):
            known = np.zeros((len(observations), *layout.state_space.shape), np.float32)
            known[:, shown[shown >= 0]] = observations[:, row, shown >= 0]
            actions[:, row, moves >= 0] = agent.predict(known)[0][:, moves[moves >= 0]]
        return actions

    return policy


@pytest.mark.parametrize("name", ["crossroads", "fading"])
def test_optimal_played_node_by_node_has_its_usual_score(name):
    own, options = tables(name), {"episodes": 4, "slots": 100}
    envs = node_vector_env(own)
    by_node = evaluate(envs.join(optimal_by_node(own, envs.layout)), own, **options)
    assert by_node.score == evaluate(baselines.make("optimal", own), own, **options).score
