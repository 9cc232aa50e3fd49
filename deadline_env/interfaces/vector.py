"""The native Gymnasium vector environment: one compiled call steps every env."""

from collections.abc import Sequence
from copy import deepcopy
from numbers import Integral
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from deadline_env.errors import OptionError
from deadline_env.interfaces.common import (
    EnvOptions,
    PlainSpec,
    Source,
    action_masks_of,
    episode_limit,
    render_metadata,
    spaces_of,
)
from deadline_env.simulator import Slot
from deadline_env.tables.graph import env_part

Array = NDArray[Any]
Mask = NDArray[np.bool_]
Info = dict[str, Any]
UNKNOWN_SEED = -1  # Gymnasium's seed for a generator that was assigned


class DeadlineVectorEnv(PlainSpec, VectorEnv):
    """A batch of networks, as `gym.make_vec` gives it. It matches a `SyncVectorEnv` of single envs bit for bit.

    Stable-Baselines3 refuses it, as "not a Gymnasium environment": give that library `make_sb3_env` instead.

    Args:
        num_envs: The number of networks.
        scenario: As for `DeadlineEnv`, and so are the next five.
        action_mode: `"share"`, `"priority"` or `"choice"`.
        penalty: `"excess"`, `"prices"` or `"none"`.
        prices: `{node: price}`, with `penalty="prices"`.
        detailed_info: Add `arrived`, `attempts` and `successes` to the info.
        render_mode: `"rgb_array"`, `"human"` or `"ansi"`.
        max_episode_steps: Slots in an episode: 1,000 by default, and -1 for no limit.
        autoreset_mode: `"NextStep"`, `"SameStep"` or `"Disabled"`, as text or as an `AutoresetMode`.
        num_threads: Threads that share the batch. They change no result.
        disable_env_checker: Accepted as in the other vectorization modes. The batch has no checker to disable.
        observation_mode: As for `DeadlineEnv`, and so are the next three.
        split: Of a family. Each env has a network of its own, and another in each episode.
        nodes: Of a family's networks.
        networks: How many of a family to draw from.
        copy: If false, the next call overwrites the observations, rewards and info that a call returned.

    Raises:
        ScenarioError: The scenario cannot be found, or is faulty, or the batch is too large.
        OptionError: Another argument has a bad value.

    Example:
        >>> envs = gym.make_vec("deadline_env:Deadline-Crossroads-v0", num_envs=8)
        >>> observations, info = envs.reset(seed=0)
        >>> observations, rewards, terminated, truncated, info = envs.step(envs.action_space.sample())
        >>> info["delivered"].shape  # (envs, flows)
        (8, 3)
    """

    metadata = render_metadata() | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    @EnvOptions.as_keywords
    def __init__(
        self,
        num_envs: int = 1,
        scenario: Source = "crossroads",
        *,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        num_threads: int = 1,
        disable_env_checker: bool | None = None,
        copy: bool = True,
        **options: Any,
    ) -> None:
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.max_episode_steps = episode_limit(max_episode_steps)
        self._make_batch(scenario, num_envs, options, num_threads=num_threads, copy=copy)
        self.num_envs, self.copy = self.batch.num_envs, bool(copy)
        self.single_observation_space, self.single_action_space = spaces_of(self.batch)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._ended: Mask | None = None  # envs that are truncated and not yet reset
        self._has_reset = False
        self._slot: Slot | None = None
        self._generator, first = seeding.np_random()
        self._seed: int | tuple[int, ...] = first
        self._seeds = list(range(first, first + self.num_envs))
        self._unseeded = np.ones(self.num_envs, bool)  # envs whose next reset takes up `_seeds` or the generator

    @property
    def np_random(self) -> np.random.Generator:
        """Assign a generator, and each env's next `reset` without a seed draws its streams from it."""
        return self._generator

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        if not isinstance(generator, np.random.Generator):
            raise OptionError(f"np_random must be one numpy.random.Generator, not a {type(generator).__name__}")
        self._generator, self._seed, self._seeds = generator, UNKNOWN_SEED, [UNKNOWN_SEED] * self.num_envs
        self._unseeded[:], self._is_copy = True, False

    @property
    def np_random_seed(self) -> Any:
        """The `seed` that repeats the envs' streams: a number, or a tuple after a list. -1 stands for a generator."""
        return self._seed

    def reset(self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None) -> tuple[Any, Info]:
        """Start an episode in every env, or in some.

        Args:
            seed: Env `i` gets `seed + i`, or element `i` of a list. With None, its random streams go on.
            options: `{"reset_mask": booleans}` chooses the envs. In a family, `{"network": k}` plays its network
                number k in this episode, and a list gives each env its own.

        Returns:
            The observations and the info, with a leading env axis.

        Raises:
            OptionError: A seed or an option is bad. The envs are left as they were.
        """
        asked, mask = self._networks_asked(options, "reset_mask"), self._reset_mask(options or {})
        self._reseed(seed, mask)
        slot = self.batch.reset(mask, **asked)
        if self._ended is not None:
            self._ended = _or_none(self._ended & ~mask)
        self._has_reset = True
        self._show(slot)
        return slot.observation, _with_masks(slot.info(), mask)

    def step(self, actions: Array) -> tuple[Any, Array, Mask, Mask, Info]:
        """Play one slot in every env.

        Args:
            actions: (envs, moves) real numbers, which are clipped to [-1, 1]. Or (envs, nodes) choices.

        Returns:
            The observations, rewards, terminations, truncations and info, with a leading env axis.

        Raises:
            ActionError: The actions have the wrong shape or are not finite. The envs are left as they were.
            gymnasium.error.ResetNeeded: An env has not been reset, and will not reset itself.
        """
        if not self._has_reset:
            raise gym.error.ResetNeeded("reset must come before the first step")
        if self._ended is not None and self.autoreset_mode is AutoresetMode.DISABLED:
            first = np.flatnonzero(self._ended)[0]
            raise gym.error.ResetNeeded(f"env {first} is truncated: call reset(options={{'reset_mask': ...}}) first")
        slot = self.batch.step(actions, restart=self._ended)
        if self._ended is not None:
            self._note_start(self._ended)
        terminated = np.zeros(self.num_envs, bool)
        truncated = terminated.copy() if self.max_episode_steps is None else self.batch.slots >= self.max_episode_steps
        self._ended = _or_none(truncated)
        if self._ended is not None and self.autoreset_mode is AutoresetMode.SAME_STEP:
            slot = slot if self.copy else deepcopy(slot)
            observation, info = self._reset_in_step(slot, self._ended)
            self._ended = None
        else:
            observation, info = slot.observation, _with_masks(slot.info(), ~terminated)
            self._show(slot)
        return observation, slot.reward, terminated, truncated, info

    def action_masks(self) -> Mask:
        """With choices: for each env, as `DeadlineEnv.action_masks`."""
        return action_masks_of(self.batch)

    def render(self) -> Any:
        """A frame or a text for each env. The `human` mode shows the first env."""
        if self._renderer is None:
            gym.logger.warn("render needs a render_mode, as in gym.make_vec(..., render_mode='rgb_array')")
            return None
        if self._slot is None:
            raise gym.error.ResetNeeded("reset must come before the first render")
        if self.render_mode == "human":  # one window, so one env
            return self._renderer.render(self.batch, 0, self._slot)
        return tuple(self._renderer.render(self.batch, env, self._slot) for env in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        """Stop the threads, and close the window."""
        self._close_batch()

    def _show(self, slot: Slot) -> None:
        if self._renderer is not None:
            self._slot = slot
            if self.render_mode == "human":
                self.render()

    def _reseed(self, seed: Any, mask: Mask) -> None:
        seeds = [None] * self.num_envs if seed is None else seed
        if isinstance(seed, Integral):
            seeds = range(int(seed), int(seed) + self.num_envs)
        if not isinstance(seeds, Sequence | np.ndarray):
            raise OptionError(f"seed must be a whole number, or a list with one for each env, not {seed!r}")
        if len(seeds) != self.num_envs:
            raise OptionError(f"{self.num_envs} envs need as many seeds, not {len(seeds)}")
        given = {env: each for env, each in enumerate(seeds) if mask[env] and each is not None}
        waiting = {
            env: self._generator if self._seeds[env] == UNKNOWN_SEED else self._seeds[env]
            for env in np.flatnonzero(self._unseeded & mask).tolist()
        }
        self.batch.seed([given.get(env, waiting.get(env)) for env in range(self.num_envs)])
        self._unseeded &= ~mask
        self._note_start(mask, seeded=[env in given for env in range(self.num_envs)])
        for env, each in given.items():
            self._seeds[env] = int(each) if isinstance(each, Integral) else UNKNOWN_SEED
        if given:
            self._seed = int(seed) if isinstance(seed, Integral) and mask.all() else tuple(self._seeds)
            if UNKNOWN_SEED not in self._seeds:  # for the wrappers that draw from it
                self._generator = np.random.default_rng(self._seeds[0])

    def _reset_mask(self, options: Info) -> Mask:
        mask = np.array(options.get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise OptionError(f"reset_mask must be {self.num_envs} booleans, not {mask.dtype} of shape {mask.shape}")
        return mask

    def _reset_in_step(self, last: Slot, ended: Mask) -> tuple[Array, Info]:
        self._note_start(ended)
        fresh = self.batch.reset(ended)
        final_observation = np.full(self.num_envs, None, dtype=object)
        for env in np.flatnonzero(ended).tolist():
            final_observation[env] = env_part(last.observation, env)
        merged = {name: _where(ended, fresh.info()[name], values) for name, values in last.info().items()}
        final_info = _with_masks({name: _where(ended, values, 0) for name, values in last.info().items()}, ended)
        self._show(fresh._replace(**{name: merged[name] for name in merged.keys() & set(Slot._fields)}))
        info = _with_masks(merged, np.ones_like(ended))
        return fresh.observation, info | _with_masks({"final_obs": final_observation, "final_info": final_info}, ended)


def _autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    for known in AutoresetMode:
        if mode in (known, known.value, known.name, known.name.lower()):
            return known
    raise OptionError(
        f"autoreset_mode must be one of {', '.join(known.value for known in AutoresetMode)}, not {mode!r}"
    )


def _with_masks(info: Info, mask: Mask) -> Info:
    return info | {f"_{name}": mask.copy() for name in info}


def _where(mask: Mask, values: Array, otherwise: Array | int) -> Array:
    return np.where(mask.reshape(-1, *[1] * (values.ndim - 1)), values, otherwise)


def _or_none(mask: Mask) -> Mask | None:
    return mask.copy() if np.count_nonzero(mask) else None
