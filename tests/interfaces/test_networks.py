"""A family's env tells which network it plays, and can be asked for one."""

import numpy as np
import pytest

from deadline_env import DeadlineEnv, DeadlineVectorEnv, Family, OptionError, make_sb3_env
from tests.interfaces.helpers import assert_same, no_warnings

pytestmark = no_warnings
FAMILY = Family("mesh", nodes=5, networks=50)


def played(env):
    return [env.batch.structure(each).name for each in range(env.batch.num_envs)]


def names(*numbers):
    return [FAMILY[number].name for number in numbers]


def test_the_info_tells_the_network_and_asking_for_it_repeats_the_episode():
    env = DeadlineEnv(FAMILY)
    first = env.reset(seed=3)
    network, action = first[1]["network"], np.ones(env.action_space.shape)
    step = env.step(action)
    assert played(env) == names(network) and step[-1]["network"] == network
    assert_same((env.reset(seed=3, options={"network": network}), env.step(action)), (first, step))
    assert env.reset(options={"network": 49})[1]["network"] == 49 and played(env) == names(49)
    assert len({env.reset()[1]["network"] for _ in range(4)}) > 1


def test_each_env_of_a_batch_is_asked_and_tells_its_own():
    envs = DeadlineVectorEnv(2, FAMILY, max_episode_steps=1, autoreset_mode="SameStep")
    assert envs.reset(seed=0, options={"network": 7})[1]["network"].tolist() == [7, 7]
    info = envs.reset(options={"network": [1, 2], "reset_mask": np.array([False, True])})[1]
    assert info["network"].tolist() == [7, 2] and played(envs) == names(7, 2)
    info = envs.step(np.ones(envs.action_space.shape))[-1]
    assert info["final_info"]["network"].tolist() == [7, 2] and played(envs) == names(*info["network"])

    rows = make_sb3_env(FAMILY, 2, seed=0)
    rows.set_options([{"network": 4}, {"network": 5}])
    rows.reset()
    infos = rows.step(np.ones((2, *rows.action_space.shape)))[-1]
    assert [each["network"] for each in (*rows.reset_infos, *infos)] == [4, 5, 4, 5] and played(rows) == names(4, 5)
    rows.reset()
    assert played(rows) != names(4, 5)


@pytest.mark.parametrize(
    ("network", "cause"),
    [(50, "below 50, not 50"), (-1, "0 or more"), ("a", "whole number"), ([1], "as many networks")],
)
def test_a_network_that_the_family_lacks_is_refused_and_changes_nothing(network, cause):
    envs = DeadlineVectorEnv(2, FAMILY)
    envs.reset(seed=0)
    before = played(envs)
    with pytest.raises(OptionError, match=cause):
        envs.reset(seed=1, options={"network": network})
    assert (played(envs), envs.np_random_seed) == (before, 0)


def test_one_scenario_has_no_networks():
    env = DeadlineEnv("two-way", observation_mode="graph")
    assert "network" not in env.reset()[1]
    with pytest.raises(OptionError, match="no options, and got network"):
        env.reset(options={"network": 0})
