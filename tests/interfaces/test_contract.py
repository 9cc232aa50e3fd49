"""What holds for every registered id, through every interface."""

import copy
import pickle
import warnings

import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from pettingzoo.test import parallel_api_test, parallel_seed_test
from stable_baselines3.common.env_checker import check_env as check_env_for_sb3

from deadline_env import BUNDLED, ActionError, SafetyWrapper, join_node_policies, make_sb3_env, parallel_env
from deadline_env.registry import FAMILIES
from tests.interfaces.helpers import SHORT, assert_same, every_name, make, make_vec, no_warnings, random_actions, tables

pytestmark = no_warnings
IDS = ["Deadline-v0", *(entry.env_id for entry in (*BUNDLED.values(), *FAMILIES.values()))]
both_action_modes = pytest.mark.parametrize("action_mode", ["share", "priority"])


class Driver:
    """An env of any interface behind one `step`, which takes the whole network's action."""

    KINDS = ("single", "vector", "sb3", "parallel", "safety")

    def __init__(self, kind, name, seed, **options):
        self.kind = kind
        if kind == "sb3":
            self.env = make_sb3_env(tables(name), 2, seed=seed, **options)
            self.first = self.env.reset()
            return
        makers = {
            "single": lambda: make(name, **options),
            "vector": lambda: make_vec(name, 2, **options),
            "parallel": lambda: parallel_env(tables(name), **options),
            "safety": lambda: SafetyWrapper(make(name, **options)),
        }
        self.env = makers[kind]()
        self.first = self.env.reset(seed=seed)

    def step(self, action):
        if self.kind == "parallel":
            *others, last = self.env.views.items()
            parts = {node: action[view.moves] for node, view in others}
            return self.env.step(parts | {last[0]: action[last[1].moves.start :]})
        return self.env.step(np.stack([action, -action]) if self.kind in ("vector", "sb3") else action)

    def reward_and_cost(self, action):
        result = self.step(action)
        if self.kind == "parallel":
            (pair,) = {(reward, result[4][node]["cost"]) for node, reward in result[1].items()}
            return pair
        if self.kind == "single":
            return result[1], result[4]["cost"]
        if self.kind == "safety":
            return result[1], result[2]
        return result[1][0], (result[3][0]["cost"] if self.kind == "sb3" else result[4]["cost"][0])


def test_the_tests_cover_the_whole_registry():
    ours = {env_id for env_id, spec in gym.registry.items() if "deadline_env" in str(spec.entry_point)}
    ours -= {env_id for env_id in ours if env_id.endswith("Nodes-v0")}  # in test_choices.py
    assert ours == set(IDS)


@pytest.mark.parametrize("env_id", IDS)
def test_the_checkers_of_gymnasium_and_sb3_pass(env_id):
    plt.switch_backend("agg")  # the checker tries the human mode, which would open a window
    env = gym.make(env_id)
    assert env.spec.max_episode_steps == 1000
    check_env(env.unwrapped)
    with warnings.catch_warnings():
        if env.unwrapped.observation_mode == "graph":  # SB3 advises a custom policy for tables, which GraphPolicy is
            warnings.filterwarnings("ignore", "Your observation .* has an unconventional shape")
        check_env_for_sb3(env, warn=True)


@every_name
def test_the_api_and_seed_tests_of_pettingzoo_pass(name):
    parallel_api_test(parallel_env(tables(name)), num_cycles=5)
    parallel_seed_test(lambda: parallel_env(tables(name), max_episode_steps=5))


@every_name
@both_action_modes
def test_observations_stay_in_their_space_and_episodes_end_by_truncation(name, action_mode):
    envs = make_vec(name, 3, action_mode=action_mode)
    seen = [envs.reset(seed=0)[0]]
    for slot, action in enumerate(random_actions(name, 1000), start=1):
        never_always_random = np.stack([-np.ones_like(action), np.ones_like(action), action])
        observation, _, terminated, truncated, _ = envs.step(never_always_random)
        seen.append(observation)
        assert not terminated.any()
        assert truncated.tolist() == [slot == 1000] * 3
    assert np.min(seen, axis=0) in envs.observation_space
    assert np.max(seen, axis=0) in envs.observation_space


@every_name
@both_action_modes
@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_native_vector_env_matches_sync_bit_for_bit(name, mode, action_mode):
    options = {"max_episode_steps": SHORT, "action_mode": action_mode, "detailed_info": action_mode == "priority"}
    native = make_vec(name, 3, autoreset_mode=mode, **options)
    sync = gym.vector.SyncVectorEnv([lambda: make(name, **options)] * 3, autoreset_mode=mode)
    for attribute in "observation_space", "action_space", "single_observation_space", "single_action_space", "metadata":
        assert getattr(native, attribute) == getattr(sync, attribute)

    def reset_both(mask):
        assert_same(native.reset(options={"reset_mask": mask}), sync.reset(options={"reset_mask": mask}))

    assert_same(native.reset(seed=5), sync.reset(seed=5))
    episodes = np.zeros(3, int)
    for slot, actions in enumerate(random_actions(name, 4 * SHORT, 3)):
        if slot == 4:  # from here on, the envs end their episodes in different slots
            reset_both(np.array([False, True, False]))
        result = native.step(actions)
        assert_same(result, sync.step(actions), f"slot {slot}")
        episodes += result[3]
        if mode is AutoresetMode.DISABLED and result[3].any():
            reset_both(result[3])
    assert episodes.min() >= 3


@every_name
@both_action_modes
def test_every_interface_gives_the_core_envs_return_and_cost(name, action_mode):
    actions = np.abs(random_actions(name, 40))
    courses = {}
    for kind in Driver.KINDS:
        driver = Driver(kind, name, seed=3, action_mode=action_mode)
        courses[kind] = np.array([driver.reward_and_cost(action) for action in actions])
    core = courses.pop("single")
    assert core[:, 0].any()
    for kind, course in courses.items():
        rewards = core[:, 0].astype(np.float32) if kind == "sb3" else core[:, 0]
        np.testing.assert_array_equal(course[:, 0], rewards, kind)
        np.testing.assert_array_equal(course[:, 1], core[:, 1], kind)


@every_name
def test_joined_policies_play_as_they_do_in_the_parallel_env(name):
    nodes, core = parallel_env(tables(name)), make(name)

    def policy(node):
        weights = np.random.default_rng(list(node.encode())).integers(-2, 3, nodes.action_space(node).shape)
        return lambda seen: np.cos(seen.astype(float).sum(axis=-1, keepdims=True) * weights)

    policies = {node: policy(node) for node in nodes.possible_agents}
    agent = join_node_policies(policies, tables(name))
    (views, _), (observation, _) = nodes.reset(seed=1), core.reset(seed=1)
    for _ in range(SHORT):
        views, rewards, *_ = nodes.step({node: policies[node](views[node]) for node in nodes.agents})
        observation, reward, *_ = core.step(agent.predict(observation)[0])
        assert set(rewards.values()) == {reward}
        assert_same(nodes.state(), observation)
        assert observation in nodes.state_space
        assert all(views[node] in nodes.observation_space(node) for node in nodes.agents)


@every_name
@pytest.mark.parametrize("kind", Driver.KINDS)
def test_a_returned_array_never_changes_afterwards(name, kind):
    slots = 12 if kind in ("vector", "sb3") else 5  # these two go on through automatic resets
    driver = Driver(kind, name, seed=0, max_episode_steps=5, detailed_info=True)
    kept = [(driver.first, copy.deepcopy(driver.first))]
    for action in random_actions(name, slots):
        result = driver.step(action)
        kept.append((result, copy.deepcopy(result)))
    driver.env.reset()
    for result, as_returned in kept:
        assert_same(result, as_returned)


@every_name
@pytest.mark.parametrize("kind", Driver.KINDS)
def test_a_copy_made_mid_episode_continues_identically(name, kind):
    driver, actions = Driver(kind, name, seed=0), random_actions(name, 16)
    for action in actions[:8]:
        driver.step(action)
    clones = copy.deepcopy(driver), pickle.loads(pickle.dumps(driver))
    expected = [*map(driver.step, actions[8:]), driver.env.reset()]
    for clone in clones:
        played = [*map(clone.step, actions[8:])]
        with pytest.warns(UserWarning, match="no seed of its own"):
            assert_same([*played, clone.env.reset()], expected)


@every_name
@pytest.mark.parametrize("kind", Driver.KINDS)
def test_a_bad_action_raises_and_leaves_the_env_as_it_was(name, kind):
    driver, untouched = (Driver(kind, name, seed=0) for _ in range(2))
    for action in random_actions(name, 3):
        assert_same(driver.step(action), untouched.step(action))
        faults = {"NaN": np.append(action[:-1], np.nan), "infinite": np.append(action[:-1], np.inf)}
        for cause, bad in (*faults.items(), ("shape", np.append(action, 0)), ("shape", action[:-1])):
            with pytest.raises(ActionError, match=cause):
                driver.step(bad.astype(np.float32))
    assert_same(driver.step(action), untouched.step(action))


@every_name
def test_the_penalty_modes_follow_their_formulas_on_the_same_course(name):
    table = tables(name)
    nodes, budget = table.budgeted, table.budget[table.budgeted]
    price = np.linspace(0.25, 1, len(nodes))
    prices = {table.node_names[node]: value for node, value in zip(nodes, price, strict=True)}
    envs = [make(name, penalty="none"), make(name, penalty="excess"), make(name, penalty="prices", prices=prices)]
    for env in envs:
        env.reset(seed=2)
    debt, surplus = np.zeros(len(nodes)), np.zeros(table.num_flows)
    for slot in range(60):
        action = np.full(table.num_moves, 1 if slot < 40 else -1, np.float32)  # overspend, then pay it back
        none, excess, priced = (env.step(action) for env in envs)
        for other in excess, priced:
            assert_same((other[0], other[4]), (none[0], none[4]))
        earned, over = none[4]["delivered"] @ table.full_weight, none[4]["usage"][nodes] - budget
        before, surplus = surplus, surplus + none[4]["delivered"] - table.target_rate
        earned -= (np.maximum(surplus, 0) - np.maximum(before, 0)) @ table.bonus
        change = np.maximum(debt + over, 0) - np.maximum(debt, 0)
        debt += over
        expected = earned, earned - change @ table.overspend_price[nodes], earned - over @ price, change.sum()
        assert (none[1], excess[1], priced[1], none[4]["cost"]) == pytest.approx(expected, rel=1e-9, abs=1e-7)


@every_name
def test_priority_mode_never_overspends(name):
    env = make(name, action_mode="priority")
    env.reset(seed=0)
    infos = [env.step(np.abs(action))[4] for action in random_actions(name, 100)]
    assert sum(info["usage"].sum() for info in infos) > 0
    assert [info["cost"] for info in infos] == [0] * 100


@pytest.mark.parametrize("kind", Driver.KINDS)
def test_an_unknown_keyword_raises(kind):
    with pytest.raises(TypeError, match="penality"):
        Driver(kind, "crossroads", seed=0, penality="none")
