"""Trying a copy of an unknown wrapper, to see whether observations and actions pass through it unchanged."""

import copy
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector.utils import batch_space

from deadline_env.evaluation.generators import seeded_globals
from deadline_env.simulator.tally import uncounted

STEPS = 200


class _Record:
    """Draws what goes into a wrapper from both sides, and keeps it for comparison with what comes out."""

    def __init__(self, observation_space: gym.Space, action_space: gym.Space) -> None:
        self._spaces = copy.deepcopy((observation_space, action_space))
        for space in self._spaces:
            space.seed(0)
        self._random = np.random.default_rng(0)
        self.shown: Any = None
        self.received: list[Any] = []

    def observation(self) -> Any:
        space = self._spaces[0]
        self.shown = space.sample()
        if isinstance(space, gym.spaces.Box):  # of every size, so that rounding and clipping both show
            values = self._random.normal(size=space.shape) * 10 ** self._random.uniform(-2, 3)
            self.shown = np.clip(values, space.low, space.high).astype(space.dtype)
        return copy.deepcopy(self.shown)

    def agrees(self, reset: Any, step: Any) -> bool:
        with seeded_globals(0):
            if not _same(reset(), self.shown):
                return False
            for _ in range(STEPS):
                action, self.received = self._spaces[1].sample(), []
                seen = step(copy.deepcopy(action))
                if not (_same(seen, self.shown) and len(self.received) == 1 and _same(self.received[0], action)):
                    return False
        return True


class _Beneath(gym.Wrapper):
    """What the wrapper finds beneath it: the rewards and infos of a real env, with the record's observations."""

    def __init__(self, env: gym.Env, inner: gym.Env) -> None:
        super().__init__(env)
        self.observation_space, self.action_space = inner.observation_space, inner.action_space
        self.record = _Record(inner.observation_space, inner.action_space)

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        self.env.action_space.seed(0)
        return self.record.observation(), self.env.reset(seed=0)[1]

    def step(self, action: Any) -> Any:
        self.record.received.append(copy.deepcopy(action))
        return self.record.observation(), *self.env.step(self.env.action_space.sample())[1:]


class _VecBeneath:
    """The same for a `VecEnvWrapper`."""

    def __init__(self, envs: Any, inner: Any) -> None:
        self.envs_beneath, self.observation_space, self.action_space = envs, inner.observation_space, inner.action_space
        self.record = _Record(
            *(batch_space(space, envs.num_envs) for space in (self.observation_space, self.action_space))
        )
        self._own_actions = batch_space(envs.action_space, envs.num_envs)

    def reset(self) -> Any:
        self._own_actions.seed(0)
        self.envs_beneath.seed(0)
        self.envs_beneath.reset()
        return self.record.observation()

    def step_async(self, actions: Any) -> None:
        self.record.received.append(copy.deepcopy(actions))

    def step_wait(self) -> Any:
        return self.record.observation(), *self.envs_beneath.step(self._own_actions.sample())[1:]

    def __getattr__(self, name: str) -> Any:
        return getattr(self.envs_beneath, name)


@uncounted()
def passes_through(wrapper: gym.Wrapper, base: Any) -> bool:
    """For a Gymnasium wrapper somewhere above `base`. Neither is touched."""
    copies: dict[int, Any] = {}
    beneath = copies[id(wrapper.env)] = _Beneath(copy.deepcopy(base, copies), wrapper.env)
    tried = copy.deepcopy(wrapper, copies)
    return beneath.record.agrees(lambda: tried.reset()[0], lambda action: tried.step(action)[0])


@uncounted()
def vec_passes_through(wrapper: Any, base: Any) -> bool:
    """For a `VecEnvWrapper`. `base` is a whole `VecEnv`, or one of its envs."""
    from stable_baselines3.common.vec_env import DummyVecEnv

    copies: dict[int, Any] = {}
    single = isinstance(base, gym.Env)
    envs = DummyVecEnv([lambda: copy.deepcopy(base)] * wrapper.num_envs) if single else copy.deepcopy(base, copies)
    beneath = copies[id(wrapper.venv)] = _VecBeneath(envs, wrapper.venv)
    tried = object.__new__(type(wrapper))  # deepcopy would ask the empty object for attributes, without end
    vars(tried).update(copy.deepcopy(vars(wrapper) | {"class_attributes": {}}, copies))
    tried.class_attributes = wrapper.class_attributes
    return beneath.record.agrees(tried.reset, lambda actions: tried.step(actions)[0])


def _same(one: Any, other: Any) -> bool:
    return np.array_equal(one, other) if isinstance(other, np.ndarray) else data_equivalence(one, other, exact=True)
