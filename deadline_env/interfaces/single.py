"""The Gymnasium environment: a batch of one."""

from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from deadline_env.errors import OptionError
from deadline_env.interfaces.common import (
    EnvOptions,
    PlainSpec,
    Source,
    action_masks_of,
    render_metadata,
    spaces_of,
)
from deadline_env.simulator import Slot
from deadline_env.tables.graph import env_part

Array = NDArray[np.float32]


class DeadlineEnv(PlainSpec, gym.Env[Any, Array]):
    """One network, as `gym.make` gives it. It never terminates; `gym.make` adds the time limit.

    The arguments are also attributes, and so are `tables` and the loaded `scenario`. They cannot be changed.

    Args:
        scenario: A bundled name, a file, a dict, a `Scenario` or its `Tables`. Or a family, such as `"mesh"`, from
            which each episode gets another network.
        action_mode: `"share"` attempts a share of each queue; `"priority"` ranks the moves, within the budgets.
            With `"choice"` each node picks 0 to wait, or k for its k-th move, where none can make two attempts.
        penalty: What the reward charges for: `"excess"` for overspend, `"prices"` for all cost, or `"none"`.
        prices: `{node: price}`, with `penalty="prices"`.
        detailed_info: Add `arrived`, `attempts` and `successes` to the info.
        render_mode: `"rgb_array"`, `"human"` or `"ansi"`.
        observation_mode: `"flat"`, or `"graph"`, which a family has by default.
        split: Of a family: `"training"`, which is the default, `"validation"` or `"test"`.
        nodes: Of a family's networks: a number from 5 to 500, or the least and the most.
        networks: Draw from only the first so many of a family.

    Raises:
        ScenarioError: The scenario cannot be found, or is faulty.
        OptionError: Another argument has a bad value.

    Example:
        >>> env = gym.make("deadline_env:Deadline-Crossroads-v0")
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
        >>> sorted(info)
        ['cost', 'delivered', 'dropped', 'usage']
    """

    metadata: ClassVar[dict[str, Any]] = render_metadata()  # type: ignore[misc]

    @EnvOptions.as_keywords
    def __init__(self, scenario: Source = "crossroads", **options: Any) -> None:
        self._make_batch(scenario, 1, options)
        self.observation_space, self.action_space = spaces_of(self.batch)
        self._seeded_from: np.random.Generator | None = None
        self._last: Slot | None = None

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode with no debt, and no packets but the first slot's arrivals.

        Args:
            seed: Fixes the traffic. Without one, the random streams go on.
            options: In a family, `{"network": k}` plays its network number k in this episode. `minari_autoseed`, which
                Minari reads and then passes on, is ignored.

        Returns:
            The observation and the info.

        Raises:
            OptionError: There is any other option.
        """
        asked = self._networks_asked(options, "minari_autoseed")
        before = self._np_random, self._np_random_seed
        super().reset(seed=seed)
        if self.np_random is not self._seeded_from:  # a new seed, or a generator that the user has set
            try:
                self.batch.seed([self.np_random])
            except OptionError:
                self._np_random, self._np_random_seed = before
                raise
            self._seeded_from = self.np_random
            self._note_start(seeded=True)
        self._note_start()
        slot = self.batch.reset(**asked)
        observation, info = env_part(slot.observation, 0), env_part(slot.info(), 0)
        if self._renderer is not None:
            self._show(observation, info)
        return observation, info

    def step(self, action: Array) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Play one slot.

        Args:
            action: (moves,) real numbers, which are clipped to [-1, 1]. Or (nodes,) choices.

        Returns:
            The observation, the reward, False, False and the info.

        Raises:
            ActionError: The action has the wrong shape or is not finite. The env is left as it was.
        """
        observation, reward, info = self.batch.step_single(action)
        if self._renderer is not None:
            self._show(observation, info)
        return observation, reward, False, False, info

    def action_masks(self) -> NDArray[np.bool_]:
        """With choices: for one node after another, true for waiting and for each move that holds a packet."""
        return action_masks_of(self.batch)[0]

    def render(self) -> Any:
        """The latest slot: an array for `rgb_array`, text for `ansi`, and None for `human`, which shows it."""
        if self._renderer is None:
            gym.logger.warn("render needs a render_mode, as in gym.make(..., render_mode='rgb_array')")
            return None
        if self._last is None:
            raise gym.error.ResetNeeded("reset must come before the first render")
        return self._renderer.render(self.batch, 0, self._last)

    def close(self) -> None:
        """Close the window, if there is one."""
        self._close_batch()

    def _show(self, observation: Any, info: dict[str, Any]) -> None:
        parts: dict[str, Any] = {name: [part] for name, part in (info | {"observation": observation}).items()}
        self._last = Slot(**{name: parts[name] for name in parts.keys() & set(Slot._fields)}, reward=np.zeros(1))
        if self.render_mode == "human":
            self.render()
