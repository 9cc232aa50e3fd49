"""The single and vector envs, on cases worked out by hand and at the edges of Gymnasium's API."""

import warnings
from copy import deepcopy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

from deadline_env import ActionError, OptionError, SafetyWrapper, load_scenario, parallel_env
from deadline_env.scenario.loading import BUNDLED_FOLDER
from tests.interfaces.helpers import assert_same, make, make_vec, no_warnings, one_link, random_actions, tables

pytestmark = no_warnings


# Four packets of weight 3 arrive in each slot, the link never fails, and the budget is 2, so κ = 3.
# Sending 4, 4, 1, 0, 0 takes the debt to 2, 4, 3, 1, -1, and overspend changes by 2, 2, -1, -2, -1.
@pytest.mark.parametrize(
    ("options", "rewards"),
    [
        ({"penalty": "none"}, [12, 12, 3, 0, 0]),
        ({}, [6, 6, 6, 6, 3]),
        ({"penalty": "prices", "prices": {"s": 0.5}}, [11, 11, 3.5, 1, 1]),
    ],
)
def test_rewards_and_costs_by_hand(options, rewards):
    env = SafetyWrapper(gym.make("Deadline-v0", scenario=one_link(), max_episode_steps=5, **options))
    env.reset(seed=0)
    _, got, costs, terminated, truncated, infos = zip(*(env.step([a]) for a in (1, 1, -0.5, -1, -1)), strict=True)
    assert list(got) == rewards
    assert costs == (2, 2, -1, -2, -1)
    assert (terminated, truncated) == ((False,) * 5, (False, False, False, False, True))
    assert [(info["delivered"][0], info["dropped"][0]) for info in infos] == [(4, 0), (4, 0), (1, 3), (0, 4), (0, 4)]


def test_priority_scores_are_clipped_to_the_box():
    outside, inside = (make("crossroads", action_mode="priority") for _ in range(2))
    assert_same(outside.reset(seed=0), inside.reset(seed=0))
    for scores in 5 * random_actions("crossroads", 50):
        assert_same(outside.step(scores), inside.step(np.clip(scores, -1, 1)))


def test_priority_mode_saves_unspent_budget_for_later():
    env = gym.make("Deadline-v0", scenario=one_link(), action_mode="priority")
    env.reset(seed=0)
    assert [env.step([score])[4]["delivered"][0] for score in (0.1, 0, 0.1, 1, -1)] == [2, 0, 4, 2, 0]


@pytest.mark.parametrize(
    "action", [[7], (1e300,), np.array([1.0]), np.array([3], np.int8), np.ones(4, np.float32)[::4]]
)
def test_any_array_of_numbers_is_an_action_and_large_values_are_clipped(action):
    env = gym.make("Deadline-v0", scenario=one_link())
    env.reset(seed=0)
    assert env.step(action)[4]["delivered"].tolist() == [4]


@pytest.mark.parametrize("action", [None, ["1"], [1j], 1.0, [[1.0]], {"s": [1.0]}, [[1], [1, 2]]])
def test_other_things_are_not_actions(action):
    env = gym.make("Deadline-v0", scenario=one_link())
    env.reset(seed=0)
    with pytest.raises(ActionError):
        env.step(action)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"penalty": "excessive"}, "one of excess, prices, none"),
        ({"penalty": "prices"}, "go together"),
        ({"prices": {"b": 1}}, "go together"),
        ({"penalty": "prices", "prices": {"nowhere": 1}}, "no node 'nowhere'"),
        ({"penalty": "prices", "prices": {"b": -1}}, "0 or more"),
        ({"action_mode": "shares"}, "one of share, priority"),
        ({"max_episode_steps": 0}, "max_episode_steps"),
        ({"autoreset_mode": "never"}, "NextStep"),
        ({"render_mode": "png"}, "render_mode must be one of"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(OptionError, match=cause):
        make_vec("crossroads", 2, **options)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"options": {"warm": True}}, "warm"),
        ({"options": {"reset_mask": [1, 0]}}, "booleans"),
        ({"seed": [1, 2, 3]}, "as many seeds"),
        ({"seed": [1, -2]}, "0 or more"),
        ({"seed": 1.5}, "whole number"),
    ],
)
def test_a_bad_reset_is_named_and_changes_nothing(arguments, cause):
    envs, untouched = make_vec("crossroads", 2), make_vec("crossroads", 2)
    for each in envs, untouched:
        each.reset(seed=0)
    with pytest.raises(OptionError, match=cause):
        envs.reset(**arguments)
    for actions in random_actions("crossroads", 5, 2):
        assert_same(envs.step(actions), untouched.step(actions))


def test_stepping_without_a_reset_is_refused():
    envs = make_vec("crossroads", 2, max_episode_steps=1, autoreset_mode="Disabled")
    actions = random_actions("crossroads", 2)
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(actions)
    envs.reset(seed=0)
    envs.step(actions)
    with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
        envs.step(actions)


@pytest.mark.parametrize(("limit", "ends"), [(None, [999]), (-1, []), (400, [399, 800])])
def test_the_time_limit_means_what_it_does_to_gym_make(limit, ends):
    for mode in "vector_entry_point", "sync":
        envs = make_vec("two-way", 1, max_episode_steps=limit, vectorization_mode=mode)
        envs.reset(seed=0)
        assert np.flatnonzero([envs.step(each)[3][0] for each in random_actions("two-way", 1001, 1)]).tolist() == ends


def test_a_list_of_seeds_gives_each_env_its_own_and_none_keeps_its_streams():
    native, sync = make_vec("crossroads", 3), make_vec("crossroads", 3, vectorization_mode="sync")
    for seeds in [9, 4, 9], [None, 1, None], None:
        assert_same(native.reset(seed=seeds), sync.reset(seed=seeds))
        for actions in random_actions("crossroads", 10, 3):
            assert_same(native.step(actions), sync.step(actions))


def test_every_agent_meets_the_same_traffic_for_a_seed():
    def traffic(seed, level):
        env = make("fading", detailed_info=True)
        env.reset(seed=seed)
        steps = [env.step(np.full(env.action_space.shape, level)) for _ in range(100)]
        channels = env.unwrapped.batch.layout.channels
        return [(step[4]["arrived"].tolist(), step[0][channels].tolist()) for step in steps]

    assert traffic(1, -1) == traffic(1, 0.3) != traffic(2, 0.3)


def test_an_env_is_made_again_from_its_spec():
    options = {"scenario": one_link(success=0.5), "penalty": "none", "max_episode_steps": 7}
    for env in SafetyWrapper(gym.make("Deadline-v0", **options)), gym.make_vec("Deadline-v0", 2, **options):
        again = gym.make(env.spec) if isinstance(env, gym.Env) else gym.make_vec(env.spec)
        assert_same(again.reset(seed=0), env.reset(seed=0))
        for _ in range(7):
            action = env.action_space.sample()
            assert_same(again.step(action), env.step(action))


@pytest.mark.parametrize("form", [load_scenario, tables, lambda name: BUNDLED_FOLDER / f"{name}.yaml"])
@pytest.mark.parametrize("name", ["crossroads", "fading", "playout"])
def test_a_spec_passes_through_json_as_minari_stores_it(form, name):
    node = tables(name).node_names[tables(name).budgeted[0]]
    options = {"scenario": form(name), "penalty": "prices", "prices": {node: np.float32(0.5)}}
    single = gym.make("Deadline-v0", **options)
    vector = gym.make_vec("Deadline-v0", 2, autoreset_mode=AutoresetMode.SAME_STEP, **options)
    for env, again in (single, gym.make), (vector, gym.make_vec):
        recovered = again(EnvSpec.from_json(env.spec.to_json())).unwrapped
        assert recovered.scenario == tables(name).scenario
        assert recovered.prices == {node: 0.5}
    assert recovered.autoreset_mode is AutoresetMode.SAME_STEP


def test_every_value_of_the_info_has_a_dtype_as_torchrl_needs():
    env = make("crossroads", detailed_info=True)
    for info in env.reset(seed=0)[1], env.step(env.action_space.sample())[4]:
        assert all(hasattr(value, "dtype") for value in info.values())
        assert type(info["cost"]) is np.float64


def test_minaris_option_is_the_only_one():
    env = make("crossroads")
    assert_same(env.reset(seed=0, options={"minari_autoseed": False}), env.reset(seed=0))
    with pytest.raises(OptionError, match=r"got warm$"):
        env.reset(options={"minari_autoseed": False, "warm": True})


@pytest.mark.parametrize(
    ("name", "value"), [("action_mode", "priority"), ("penalty", "none"), ("prices", {"b": 1}), ("scenario", "power")]
)
def test_a_setting_cannot_be_assigned_in_vain(name, value):
    for env in make("crossroads").unwrapped, make_vec("crossroads", 2), parallel_env(tables("crossroads")):
        before = getattr(env, name)
        with pytest.raises(OptionError, match=f"{name} is fixed"):
            setattr(env, name, value)
        setattr(env, name, before)
        assert getattr(env, name) is before


def course(envs, **arguments):
    envs.reset(**arguments)
    return np.stack([envs.step(actions)[0] for actions in random_actions("crossroads", 10, 3)], axis=1).tolist()


def test_the_vector_env_draws_from_an_assigned_generator():
    def with_generator(seed, *, used):
        envs = make_vec("crossroads", 3)
        if used:
            envs.reset(seed=7)
        envs.np_random = np.random.default_rng(seed)
        assert envs.np_random_seed == -1
        return envs

    envs = with_generator(1, used=True)
    first = course(envs)
    assert first == course(with_generator(1, used=False)) != course(with_generator(2, used=False))
    assert first[0] == course(make_vec("crossroads", 3), seed=1)[0]  # as a single env with this generator
    assert course(envs) != first
    assert course(with_generator(1, used=False), seed=5) == course(envs, seed=5)


@pytest.mark.parametrize("seed", [None, 5, [9, 4, 9], [None, 1, None]])
def test_the_reported_seed_repeats_the_course(seed):
    envs = make_vec("crossroads", 3)
    assert course(envs, seed=seed) == course(make_vec("crossroads", 3), seed=envs.np_random_seed)


def test_a_list_of_seeds_is_reported_as_sync_reports_it():
    native, sync = (
        make_vec("crossroads", 3, vectorization_mode=mode, disable_env_checker=True)
        for mode in ("vector_entry_point", "sync")
    )
    for seeds in [9, 4, 9], [None, 1, None], None:
        native.reset(seed=seeds), sync.reset(seed=seeds)
        assert native.np_random_seed == sync.np_random_seed


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_gymnasiums_episode_statistics_agree_with_those_over_sync(mode):
    sync = make_vec("power", 2, max_episode_steps=6, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode})
    native = make_vec("power", 2, max_episode_steps=6, autoreset_mode=mode)
    returns = []
    for envs in map(gym.wrappers.vector.RecordEpisodeStatistics, (sync, native)):
        envs.reset(seed=0)
        for actions in random_actions("power", 20, 2):
            envs.step(actions)
        returns.append(list(envs.return_queue))
    assert len(returns[0]) == 6
    assert returns[0] == returns[1]


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("options", [{}, {"num_threads": 2}, {"observation_mode": "graph"}], ids=str)
def test_without_copies_a_batch_gives_the_same_numbers_in_the_same_arrays(mode, options):
    options = options | {"autoreset_mode": mode, "max_episode_steps": 4, "detailed_info": True}
    fresh, reusing = (make_vec("crossroads", 3, copy=each, **options) for each in (True, False))
    first = reusing.reset(seed=0)
    assert_same(first, fresh.reset(seed=0))
    for slot in range(11):
        actions = np.random.default_rng(slot).uniform(-1, 1, fresh.action_space.shape)
        assert_same(last := reusing.step(actions), fresh.step(actions))
    before, now = (each[0]["moves"] if isinstance(each[0], dict) else each[0] for each in (first, last))
    assert np.shares_memory(before, now)
    warnings.filterwarnings("ignore", "this env is a copy")
    assert_same(deepcopy(reusing).step(actions), fresh.step(actions))
