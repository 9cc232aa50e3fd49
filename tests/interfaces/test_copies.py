"""A copy goes on as its original does, so it warns when it starts an episode with no seed of its own."""

import copy
import pickle

import numpy as np
import pytest

from deadline_env import DeadlineEnv, DeadlineVectorEnv, make_sb3_env, parallel_env
from tests.interfaces.helpers import no_warnings, tables

pytestmark = no_warnings
warns = lambda: pytest.warns(UserWarning, match="is a copy.*same traffic")  # noqa: E731


def test_supersuits_copies_of_an_env_that_was_reset_warn_until_they_are_seeded():
    supersuit = pytest.importorskip("supersuit")

    def copies(*, reset_first):
        env = parallel_env(tables("crossroads"), shared_spaces=True)
        if reset_first:
            env.reset(seed=0)
        return supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(env), 8, base_class="gymnasium")

    def distinct(envs, **seed):
        return len(np.unique(envs.reset(**seed)[0].reshape(8, -1), axis=0))

    with warns():
        assert distinct(copies(reset_first=True)) == 1
    assert distinct(copies(reset_first=True), seed=0) > 1 and distinct(copies(reset_first=False)) > 1


@pytest.mark.parametrize("scenario", ["two-way", "mesh"])
def test_a_single_env_warns_once_and_only_as_a_copy_with_no_seed(scenario):
    env = DeadlineEnv(scenario)
    env.reset(seed=0)
    unseeded, seeded, assigned = (pickle.loads(pickle.dumps(env)) for _ in range(3))
    unseeded.step(env.action_space.sample())
    with warns():
        unseeded.reset()
    seeded.reset(seed=1)
    assigned.np_random = np.random.default_rng(2)
    for each in env, unseeded, seeded, assigned:
        each.reset()


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "sb3"])
def test_a_batch_warns_when_it_resets_itself(mode):
    own, actions = tables("two-way"), np.ones((2, 4))
    if mode == "sb3":
        envs = make_sb3_env(own, 2, max_episode_steps=2)
    else:
        envs = DeadlineVectorEnv(2, own, max_episode_steps=2, autoreset_mode=mode)
    with warns():
        copy.deepcopy(envs).reset()  # a batch draws its seeds when it is made
    envs.reset()
    unseeded, seeded = copy.deepcopy(envs), copy.deepcopy(envs)
    unseeded.step(actions)
    with warns():
        unseeded.step(actions), unseeded.step(actions)
    (seeded.seed(1), seeded.reset()) if mode == "sb3" else seeded.reset(seed=1)
    for _ in range(4):
        envs.step(actions), seeded.step(actions)


def test_each_env_of_a_batch_needs_a_seed():
    envs = copy.deepcopy(DeadlineVectorEnv(2, tables("two-way")))
    with warns():
        envs.reset(seed=[1, None])
