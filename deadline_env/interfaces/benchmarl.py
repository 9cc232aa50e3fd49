"""A scenario as a BenchMARL task. It needs the `benchmarl` extra."""

import re
from collections.abc import Callable
from typing import Any

from deadline_env.errors import AgentError, OptionError, UnsupportedScenarioError
from deadline_env.interfaces.divisions import EnvFactory
from deadline_env.interfaces.per_node import JoinedSharedPolicy
from deadline_env.seeds import stream_seeds
from deadline_env.tables import TablesLike

try:
    from benchmarl.environments import TaskClass
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("this needs BenchMARL: pip install benchmarl", name=error.name) from error

from deadline_env.interfaces.torchrl import GROUP, TorchRLNodes


class BenchMARLTask(TaskClass):
    """The `task` of a BenchMARL `Experiment`. Its envs are batched, and meet training traffic alone.

    Args:
        scenario: A bundled name, a file, a dict, a `Scenario` or its `Tables`. Or a factory's `make_env`, which then
            counts the steps, those of BenchMARL's own evaluation too.
        **options: The keywords of `node_vector_env`. Without an `action_mode`, an algorithm with discrete actions gets
            "choice", and one with continuous actions "share". `identity` is on, since the nodes share a policy.

    Raises:
        ScenarioError: The scenario cannot be found, or is faulty.
        OptionError: An option is faulty, or closed to the division, or the episodes have no end.
    """

    def __init__(self, scenario: TablesLike | EnvFactory, **options: Any) -> None:
        self.make_env = scenario if isinstance(scenario, EnvFactory) else EnvFactory(scenario, "model")
        super().__init__("", {"identity": True, "autoreset_mode": "Disabled"} | options)
        env = self._envs(1)
        self.name = re.sub(r"[^\w-]+", "-", env.envs._made_for.name)  # it becomes part of a folder's name
        if self.max_steps(env) is None:
            raise OptionError("BenchMARL logs and evaluates whole episodes, so they need a max_episode_steps")

    def join(self, experiment: Any) -> JoinedSharedPolicy:
        """One agent, for a task's `evaluate` or for `make_env.record`.

        Args:
            experiment: An `Experiment` on this task, running, finished or reloaded.

        Returns:
            The agent. It plays the experiment's policy itself, and so follows any further training.

        Raises:
            AgentError: A subclass transforms the env, so that the policy would be shown other observations.
        """
        env = self.get_env_fun(1, experiment.continuous_actions, None, experiment.config.train_device)()
        if self.get_env_transforms(env):
            raise AgentError("evaluation applies no env transforms: give TorchRLNodes.join a policy that holds them")
        with_memory = experiment.test_env.full_observation_spec_unbatched.zero()
        return env.join(experiment.policy, memory=with_memory.exclude(*env.observation_keys))

    def get_env_fun(
        self, num_envs: int, continuous_actions: bool, seed: int | None, device: Any
    ) -> Callable[[], TorchRLNodes]:
        seeds = None if seed is None else stream_seeds("training", seed, num_envs)
        return lambda: self._envs(num_envs, "share" if continuous_actions else "choice", seed=seeds, device=device)

    def supports_continuous_actions(self) -> bool:
        return self.config.get("action_mode") != "choice"

    def supports_discrete_actions(self) -> bool:
        try:
            return self._envs(1, "choice").envs.action_mode == "choice"
        except UnsupportedScenarioError:
            return False

    def max_steps(self, env: Any) -> int:
        return env.envs.env.max_episode_steps

    def has_render(self, env: Any) -> bool:
        return False

    def group_map(self, env: Any) -> dict[str, list[str]]:
        return env.group_map

    def observation_spec(self, env: Any) -> Any:
        return _only(env, GROUP, "observation")

    def state_spec(self, env: Any) -> Any:
        return _only(env, "state")

    def action_spec(self, env: Any) -> Any:
        return env.full_action_spec_unbatched

    def action_mask_spec(self, env: Any) -> Any:
        return _only(env, GROUP, "action_mask") if env.envs.action_mode == "choice" else None

    def info_spec(self, env: Any) -> None:
        return None

    @staticmethod
    def env_name() -> str:
        return "deadline"

    def _envs(self, num_envs: int, usual_mode: str = "share", **keywords: Any) -> TorchRLNodes:
        return TorchRLNodes(self.make_env.nodes(num_envs, **{"action_mode": usual_mode} | self.config), **keywords)


def _only(env: Any, *path: str) -> Any:
    """The spec of one env's observations, with one entry left in it."""
    spec = level = env.full_observation_spec_unbatched.clone()
    for name in path:
        for other in set(level.keys()) - {name}:
            del level[other]
        level = level[name]
    return spec
