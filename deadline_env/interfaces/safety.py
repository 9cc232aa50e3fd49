"""Safety-Gymnasium's interface, in which `step` returns the cost beside the reward."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from deadline_env.errors import OptionError
from deadline_env.simulator.arrays import Floats
from deadline_env.simulator.options import one_of


class _Costs:
    env: Any
    cost = "overspend"

    def __new__(cls, env: Any = None, *args: Any, **options: Any) -> Any:
        if cls is SafetyWrapper and isinstance(env, VectorEnv):
            return SafetyVectorWrapper(env, *args, **options)
        return super().__new__(cls)

    def _choose(self, cost: str) -> None:
        self.cost = one_of("cost", cost, ("overspend", "usage"))
        if cost == "usage":
            if (tables := _setting(self.env, "tables")) is None:
                raise OptionError("cost='usage' needs one scenario: the networks of a family differ in their nodes")
            self._budgeted, self.budgets = tables.budgeted, tables.budget[tables.budgeted]
            self.cost_nodes = tuple(tables.node_names[node] for node in tables.budgeted)

    @property
    def cost_limits(self) -> Floats | float:
        """The most that an episode's costs may sum to: 0 for overspend, and for usage each budget × its slots."""
        if self.cost == "overspend":
            return 0.0
        if (slots := _setting(self.env, "max_episode_steps", "_max_episode_steps")) is None:
            raise OptionError("these episodes have no end, and so no cost_limits: hold a slot's mean cost to `budgets`")
        return self.budgets * slots

    def _cost_in(self, info: dict[str, Any]) -> Any:
        return info["cost"] if self.cost == "overspend" else info["usage"][..., self._budgeted]


class SafetyWrapper(_Costs, gym.Wrapper, gym.utils.RecordConstructorArgs):
    """`step` returns `(observation, reward, cost, terminated, truncated, info)`, as in Safety-Gymnasium.

    Apply this wrapper last, since Gymnasium's own expect five values.

    Args:
        env: One env, or a vector env, whose costs then have a leading env axis. Make it with `penalty="none"`, so
            that the reward does not charge for overspend too.
        cost: With `"overspend"`, one number, which may be negative: an episode's costs sum to its total overspend.
            With `"usage"`, what each node with a budget spent in the slot, which is never negative.

    Attributes:
        cost_nodes: With `"usage"`, the name of each element's node.
        budgets: With `"usage"`, their budgets for one slot.

    Raises:
        OptionError: `env` is no Gymnasium env, or `cost` is unknown.
        AgentError: `"usage"` tells the budgets, which a black-box agent may not know.

    Example:
        >>> env = SafetyWrapper(gym.make("deadline_env:Deadline-TwoWay-v0", penalty="none"), cost="usage")
        >>> observation, info = env.reset(seed=0)
        >>> send_nothing = -np.ones(env.action_space.shape)
        >>> observation, reward, cost, terminated, truncated, info = env.step(send_nothing)
        >>> cost.tolist(), env.cost_limits.tolist()
        ([0.0, 0.0, 0.0], [500.0, 400.0, 500.0])
    """

    def __init__(self, env: Any, *, cost: str = "overspend") -> None:
        if not isinstance(env, gym.Env):
            raise OptionError(f"SafetyWrapper wraps an env from gym.make or gym.make_vec, not a {type(env).__name__}")
        gym.utils.RecordConstructorArgs.__init__(self, cost=cost)
        gym.Wrapper.__init__(self, env)
        self._choose(cost)

    def step(self, action: np.ndarray) -> tuple[np.ndarray, SupportsFloat, Any, bool, bool, dict[str, Any]]:  # type: ignore[override]
        """The wrapped env's step, with the cost after the reward."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, self._cost_in(info), terminated, truncated, info


class SafetyVectorWrapper(_Costs, VectorWrapper):
    """What `SafetyWrapper` makes of a vector env."""

    def __init__(self, env: VectorEnv, *, cost: str = "overspend") -> None:
        super().__init__(env)
        self._choose(cost)

    def step(self, actions: Any) -> tuple[Any, ...]:
        """The wrapped envs' step, with the costs after the rewards."""
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        costs = self._cost_in(info)
        if "final_info" in info:  # the info of an env that has reset itself is that of its next episode
            costs = np.where(info["_final_info"], self._cost_in(info["final_info"]).T, costs.T).T
        return observations, rewards, costs, terminated, truncated, info


def _setting(env: Any, name: str, in_wrapper: str | None = None) -> Any:
    """An attribute of a vector env, or else of one env or its wrappers. None if there is none."""
    in_wrapper = in_wrapper or name
    if isinstance(env, gym.Env):
        return env.get_wrapper_attr(in_wrapper) if env.has_wrapper_attr(in_wrapper) else None
    if hasattr(batch := env.unwrapped, "call"):  # Gymnasium's own vector envs, which hold single ones
        return batch.get_attr(in_wrapper)[0] if batch.call("has_wrapper_attr", in_wrapper)[0] else None
    return getattr(batch, name, None)
