"""Stable-Baselines3's `VecEnv`, directly over one batch of the simulator."""

import secrets
import time
import warnings
from collections.abc import Sequence
from dataclasses import fields, replace
from functools import cached_property, partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from deadline_env.errors import OptionError, whole_number
from deadline_env.families import Family
from deadline_env.interfaces.common import (
    SETTINGS,
    Settings,
    Source,
    action_masks_of,
    episode_limit,
    fixed_error,
    plain_keywords,
    render_metadata,
    spaces_of,
)
from deadline_env.interfaces.node_sb3 import NodeVecEnv
from deadline_env.registry import BUNDLED, FAMILIES
from deadline_env.scenario.loading import load_scenario
from deadline_env.seeds import Purpose, stream_seeds
from deadline_env.simulator import Slot
from deadline_env.simulator.options import Options
from deadline_env.tables.graph import env_part

# What each env would answer to get_attr. The envs are rows of one batch, so they all give the same answer.
SHARED_ATTRIBUTES = {
    *SETTINGS,
    "action_space",
    "max_episode_steps",
    "metadata",
    "observation_space",
    "render_mode",
    "spec",
}
# Monitor's methods, and the attribute that each returns.
MONITOR_METHODS = {
    "get_episode_rewards": "episode_returns",
    "get_episode_lengths": "episode_lengths",
    "get_episode_times": "episode_times",
    "get_total_steps": "total_steps",
}


class DeadlineVecEnv(Settings, VecEnv):
    """What `make_sb3_env` returns. It behaves as a `DummyVecEnv` of `Monitor` envs, in one compiled call a step.

    Attributes:
        last_slot: The whole batch's latest step, as arrays. An automatic reset does not replace it.
    """

    _asked: dict[str, Any] | None = None  # of the next reset

    def __init__(
        self,
        scenario: Source,
        num_envs: int,
        *,
        purpose: Purpose | None = None,
        brief_info: bool = False,
        render_mode: str | None = "auto",
        max_episode_steps: int | None = None,
        num_threads: int = 1,
        **options: Any,
    ) -> None:
        self.max_episode_steps = episode_limit(max_episode_steps)
        options["render_mode"] = "rgb_array" if render_mode == "auto" else render_mode
        keep_traffic = render_mode not in (None, "auto")
        self._make_batch(scenario, num_envs, options, keep_traffic=keep_traffic, num_threads=num_threads)
        self.purpose, self._brief_info = purpose, brief_info
        self.restart = 0
        self.last_slot: Slot | None = None
        self._shown_slot: Slot | None = None
        self._user_attributes: list[dict[str, Any]] = [{} for _ in range(num_envs)]
        self._next_seed: int | None = None
        self._returns = np.zeros(num_envs)
        self._episodes: list[tuple[np.ndarray, int, float]] = []  # the envs' returns, the length and the time
        self._elapsed = self._total_steps = 0
        self._started = time.time()
        self.num_envs = self.batch.num_envs
        super().__init__(self.num_envs, *spaces_of(self.batch))
        self.metadata = render_metadata()
        self.batch.seed(self._env_seeds(secrets.randbits(64)))

    @cached_property
    def spec(self) -> EnvSpec:
        """The spec of each env: `gym.make(spec)` makes one like them."""
        name = self.scenario.name
        bundled = name in BUNDLED and load_scenario(name).digest() == self.scenario.digest()
        entry = FAMILIES.get(name) if isinstance(self.scenario, Family) else BUNDLED[name] if bundled else None
        options = {each.name: getattr(self, each.name) for each in fields(Options)}
        options |= {"scenario": name if bundled else self.scenario, "render_mode": self.render_mode}
        options |= {"observation_mode": "graph"} if self.observation_mode == "graph" else {}
        return replace(
            gym.spec(entry.env_id if entry else "Deadline-v0"),
            kwargs=plain_keywords(options, self.scenario),
            max_episode_steps=self.max_episode_steps,
        )

    def seed(self, seed: int | None = None) -> Sequence[int]:
        """Choose the seeds of the next `reset`: `seed + i` as in SB3, or with a `purpose` its own streams."""
        if seed is None:
            seed = int(np.random.randint(0, np.iinfo(np.uint32).max, dtype=np.uint32))  # as SB3 draws it
        seeds = self._env_seeds(seed)
        self._next_seed = seed
        return seeds

    def set_options(self, options: list[dict] | dict | None = None) -> None:
        """For the next `reset`. In a family, `{"network": k}` plays network k. A list has options for each env."""
        by_env = options if isinstance(options, list) else [options] * self.num_envs
        networks = [(each or {}).get("network") for each in by_env]
        named = {name: networks for each in by_env for name in each or ()}
        self._asked = self._networks_asked(named)

    def reset(self) -> Any:
        if self._next_seed is not None:
            self.batch.seed(self._env_seeds(self._next_seed))
            self._next_seed, self._is_copy = None, False
        self.last_slot, self._asked = self._start_episodes(**self._asked or {}), None
        return self.last_slot.observation

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        if self.last_slot is None:
            raise gym.error.ResetNeeded("call reset before step")
        slot = self.last_slot = self._shown_slot = self.batch.step(self._actions)
        self._returns += slot.reward
        self._elapsed += 1
        self._total_steps += 1
        if self.render_mode == "human":
            self._render_env(0)
        observations = slot.observation
        infos = _brief_infos(self.num_envs) if self._brief_info else _step_infos(slot)
        truncated = self.max_episode_steps is not None and self._elapsed >= self.max_episode_steps
        if truncated:
            seconds = round(time.time() - self._started, 6)
            self._episodes.append((self._returns.copy(), self._elapsed, seconds))
            for env, (info, total) in enumerate(zip(infos, self._returns.tolist(), strict=True)):
                info["TimeLimit.truncated"] = True
                info["terminal_observation"] = env_part(observations, env)
                info["episode"] = {"r": round(total, 6), "l": self._elapsed, "t": seconds}
            observations = self._start_episodes().observation
        # The rewards are a copy because PPO adds its bootstrap value to them in place.
        return observations, slot.reward.astype(np.float32), np.full(self.num_envs, truncated), infos

    def close(self) -> None:
        self._close_batch()

    def action_masks(self) -> np.ndarray:
        """With choices: for each env, as `DeadlineEnv.action_masks`. `MaskablePPO` finds them by itself."""
        return action_masks_of(self.batch)

    def get_images(self) -> Sequence[np.ndarray | None]:
        if self.render_mode != "rgb_array":
            warnings.warn(f"images need render_mode='rgb_array', not {self.render_mode!r}", stacklevel=2)
            return [None] * self.num_envs
        return self.env_method("render")

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """A setting, an attribute of `Monitor`, or what `set_attr` stored, for each env."""
        return [self._attribute(index, attr_name) for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Store an attribute of your own. Settings are refused, since the compiled batch would not follow them."""
        if attr_name in SHARED_ATTRIBUTES:
            raise fixed_error(attr_name)
        for index in self._get_indices(indices):
            self._user_attributes[index][attr_name] = value

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        """Call `render`, `get_wrapper_attr`, a method of `Monitor`, or a function stored with `set_attr`."""
        if method_name in ("reset", "step", "close"):
            raise OptionError(f"the envs are one batch: call {method_name} on the VecEnv, not through env_method")
        if method_name == "action_masks":
            return list(self.action_masks()[list(self._get_indices(indices))])
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        """True for the wrappers whose work is done here, so that `evaluate_policy` reads `info["episode"]`."""
        built_in = [Monitor] if self.max_episode_steps is None else [Monitor, gym.wrappers.TimeLimit]
        return [any(issubclass(wrapper, wrapper_class) for wrapper in built_in) for _ in self._get_indices(indices)]

    def _attribute(self, index: int, name: str) -> Any:
        own = self._user_attributes[index]
        if name in SHARED_ATTRIBUTES:
            return getattr(self, name)
        if name in own:
            return own[name]
        if name in MONITOR_METHODS.values():
            return self._monitored(index, name)
        if name in MONITOR_METHODS:
            return lambda: self._monitored(index, MONITOR_METHODS[name])
        if name == "action_masks" and self.action_mode == "choice":
            return lambda: self.action_masks()[index]
        if name == "render":
            return partial(self._render_env, index)
        if name == "get_wrapper_attr":
            return partial(self._attribute, index)
        raise AttributeError(f"the envs have no attribute {name!r}")

    def _monitored(self, index: int, name: str) -> Any:
        return {
            "episode_returns": [returns[index].item() for returns, _, _ in self._episodes],
            "episode_lengths": [length for _, length, _ in self._episodes],
            "episode_times": [seconds for _, _, seconds in self._episodes],
            "total_steps": self._total_steps,
        }[name]

    def _env_seeds(self, seed: int) -> list[int]:
        if self.purpose is not None:
            return stream_seeds(self.purpose, seed, self.num_envs, restart=self.restart)
        first = whole_number("seed", seed, 0)
        return list(range(first, first + self.num_envs))

    def _start_episodes(self, **asked: Any) -> Slot:
        self._note_start()
        slot = self._shown_slot = self.batch.reset(**asked)
        self.reset_infos = _split_info(slot)
        self._returns[:] = 0.0
        self._elapsed = 0
        if self.render_mode == "human":
            self._render_env(0)
        return slot

    def _render_env(self, index: int) -> Any:
        if self._renderer is None:
            warnings.warn("render needs a render_mode, given when the envs are made", stacklevel=2)
            return None
        if self._shown_slot is None:
            raise gym.error.ResetNeeded("call reset before render")
        self.batch.keep_traffic()  # which costs time, so with "auto" it waits for the first frame
        return self._renderer.render(self.batch, index, self._shown_slot)


def make_sb3_env(
    scenario: Source,
    num_envs: int,
    *,
    seed: int | None = None,
    purpose: Purpose | None = None,
    per_node: bool = False,
    **options: Any,
) -> DeadlineVecEnv | Any:
    """Copies of a scenario as one `VecEnv` for Stable-Baselines3, with a time limit and `Monitor`'s statistics.

    Args:
        scenario: A bundled name, a file, a dict, a `Scenario` or its `Tables`. Or a family, such as `"mesh"`.
        num_envs: The number of copies.
        seed: For the first `reset`. A seed given to the algorithm replaces it.
        purpose: By default env `i` gets `seed + i`, as in SB3. With `"training"`, runs with different seeds share no
            traffic with each other or with `evaluate`.
        per_node: Give each node of each env a row, so that one model serves all nodes. `reward`, `shared_spaces` and
            `identity` are then options, as for `node_vector_env`, and `envs.join(model)` is an agent for `evaluate`.
        **options: The keywords of `DeadlineEnv`, `max_episode_steps` and `num_threads`. `brief_info=True` leaves the
            env's own keys out of each step's infos, which is quicker. `render_mode` defaults to `"auto"`: that is
            `"rgb_array"`, but the links' traffic is kept only after the first frame, so that training pays nothing.

    Returns:
        The `VecEnv`.

    Raises:
        ScenarioError: The scenario cannot be found, or is faulty, or the batch is too large.
        OptionError: Another argument has a bad value.

    Example:
        >>> envs = make_sb3_env("crossroads", 2, seed=0, max_episode_steps=1)
        >>> observations = envs.reset()
        >>> observations, rewards, dones, infos = envs.step(np.zeros((2, *envs.action_space.shape)))
        >>> envs.env_method("get_episode_lengths")
        [[1], [1]]
    """
    of_rows = {name: options.pop(name) for name in ("reward", "shared_spaces", "identity") if name in options}
    if of_rows and not per_node:
        raise OptionError(f"{next(iter(of_rows))} is an option of per_node=True")
    envs = DeadlineVecEnv(scenario, num_envs, purpose=purpose, **options)
    if seed is not None:
        envs.seed(seed)
    return NodeVecEnv(envs, **of_rows) if per_node else envs


def _split_info(slot: Slot) -> list[dict[str, Any]]:
    info = slot.info() | {"cost": slot.cost.tolist()}  # floats are quicker to make than NumPy's scalars
    return [dict(zip(info, row, strict=True)) for row in zip(*info.values(), strict=True)]


def _brief_infos(envs: int) -> list[dict[str, Any]]:
    return [{"TimeLimit.truncated": False} for _ in range(envs)]


def _step_infos(slot: Slot) -> list[dict[str, Any]]:
    """Plain dicts over row views. A dict display is twice as fast as `dict(zip(...))`, and this runs every step."""
    if slot.attempts is not None or type(slot) is not Slot:
        return [info | {"TimeLimit.truncated": False} for info in _split_info(slot)]
    rows = zip(slot.delivered, slot.dropped, slot.usage, slot.cost.tolist(), strict=False)
    return [
        {"delivered": delivered, "dropped": dropped, "usage": usage, "cost": cost, "TimeLimit.truncated": False}
        for delivered, dropped, usage, cost in rows
    ]
