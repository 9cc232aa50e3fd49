"""Divisions: how much an agent may know of a scenario, and envs that tell it no more.

This guards against accidents, not against cheats: the simulator runs in the agent's own process.
"""

import math
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar, get_args

import gymnasium as gym

from deadline_env.agent_spec import Division
from deadline_env.errors import AgentError, OptionError, whole_number
from deadline_env.families.family import Family, as_family
from deadline_env.interfaces.common import Source, episode_limit
from deadline_env.interfaces.node_vector import NodeVectorEnv, node_vector_env
from deadline_env.interfaces.single import DeadlineEnv
from deadline_env.interfaces.vector import DeadlineVectorEnv
from deadline_env.simulator.options import one_of
from deadline_env.simulator.tally import Tally, Totals
from deadline_env.tables import compile_tables, structure_of

if TYPE_CHECKING:
    from deadline_env.interfaces.parallel import DeadlineParallelEnv
    from deadline_env.interfaces.sb3 import DeadlineVecEnv

Env = TypeVar("Env")

# An option that is not listed is closed, so that a new one cannot leak by default.
_OPTIONS = {"black-box": {"action_mode", "autoreset_mode", "brief_info", "max_episode_steps", "num_threads", "penalty"}}
_OPTIONS["black-box"] |= {"copy", "identity", "max_cycles", "per_node", "reward"}
_OPTIONS["structure"] = _OPTIONS["black-box"] | {"detailed_info", "networks", "nodes", "observation_mode", "prices"}
_OPTIONS["structure"] |= {"shared_spaces"}  # which tell the flows that two nodes have in common


class EnvFactory:
    """Makes envs of one scenario, which show only what a division allows, and count their steps.

    | division | options | `env.tables` |
    | --- | --- | --- |
    | `black-box` | `action_mode`, `penalty`, `reward`, `identity`, and those for episodes and speed | withheld |
    | `structure` | also `detailed_info`, `prices`, `shared_spaces`, and those for graphs and families | a `Structure` |
    | `model` | all | `Tables`, and `env.scenario` too |

    Args:
        scenario: A bundled name, a path, a dict, a `Scenario` or `Tables`. Or a family, whose split is then fixed.
        division: "black-box", "structure" or "model".
        budget: The steps that the agent may take, or `math.inf`. Nothing stops at it. With a budget, the envs refuse
            the seeds and the networks of evaluation.
        on_record: What `record` calls, with the agent and the `Totals` of all the envs.

    Raises:
        OptionError: If there is no such division, or it may not see a family.

    Example:
        >>> make_env = EnvFactory("two-way", "black-box")
        >>> observation, info = make_env().reset(seed=0)
        >>> make_env.vector(8, action_mode="priority").num_envs
        8
    """

    def __init__(
        self,
        scenario: Source,
        division: Division,
        *,
        budget: float | None = None,
        on_record: Callable[[Any, Totals], object] | None = None,
    ) -> None:
        one_of("division", division, get_args(Division))
        self.division = division
        self.__tables: Any = as_family(scenario) or compile_tables(scenario)  # type: ignore[arg-type]
        if isinstance(self.__tables, Family) and division == "black-box":
            raise OptionError("a family has graph observations, which are for the divisions structure and model")
        self.__budget = math.inf if budget in (None, math.inf) else whole_number("budget", budget, 0)
        self.__tally = Tally.new(refuses_evaluation=budget is not None, on_record=on_record)

    @property
    def steps(self) -> int:
        """The slots that all envs from this factory, and their copies in this process, have played."""
        return self.__tally.steps

    @property
    def steps_left(self) -> float:
        """What remains of the budget: a whole number, 0 or more, or `math.inf` where there is none."""
        return max(self.__budget - self.steps, 0)

    def record(self, agent: Any) -> None:
        """Add the agent as it stands to its learning curve, where a run keeps one. This costs no steps.

        Args:
            agent: Anything that `evaluate` takes.
        """
        if self.__tally.on_record is not None:
            self.__tally.on_record(agent, totals_of(self))

    def __call__(self, *, max_episode_steps: int | None = None, **options: Any) -> gym.Env:
        """One Gymnasium env, as from `gym.make`.

        Args:
            max_episode_steps: Slots in an episode: 1,000 by default, or -1 for no limit.
            **options: Keywords of `DeadlineEnv`.

        Returns:
            The env, within its time limit.

        Raises:
            OptionError: For an option that is faulty, or closed to the division.
        """
        slots = episode_limit(max_episode_steps)
        env = self._restrict(DeadlineEnv(self.__tables, **self._allowed(options)))
        return env if slots is None else gym.wrappers.TimeLimit(env, slots)

    def vector(self, num_envs: int, **options: Any) -> DeadlineVectorEnv:
        """A Gymnasium vector env, as from `gym.make_vec`.

        Args:
            num_envs: How many envs step together.
            **options: Keywords of `DeadlineVectorEnv`.

        Returns:
            The envs.

        Raises:
            OptionError: For an option that is faulty, or closed to the division.
        """
        return self._restrict(DeadlineVectorEnv(num_envs, self.__tables, **self._allowed(options)))

    def nodes(self, num_envs: int, **options: Any) -> NodeVectorEnv:
        """A vector env with a row for each node, as from `node_vector_env`.

        Args:
            num_envs: How many envs step together.
            **options: Keywords of `node_vector_env`.

        Returns:
            The envs.

        Raises:
            OptionError: For an option that is faulty, or closed to the division.
        """
        return self._restrict(node_vector_env(self.__tables, num_envs, **self._allowed(options)))

    def parallel(self, **options: Any) -> "DeadlineParallelEnv":
        """A PettingZoo env, as from `parallel_env`.

        Args:
            **options: Keywords of `parallel_env`.

        Returns:
            The env.

        Raises:
            OptionError: For an option that is faulty, or closed to the division.
        """
        from deadline_env.interfaces.parallel import parallel_env

        return self._restrict(parallel_env(self.__tables, **self._allowed(options)))

    def sb3(self, num_envs: int, *, seed: int | None = None, **options: Any) -> "DeadlineVecEnv | Any":
        """A Stable-Baselines3 `VecEnv`, on training traffic, which evaluation never meets.

        Args:
            num_envs: How many envs step together.
            seed: Of the traffic. A model's own `seed` replaces it.
            **options: Keywords of `make_sb3_env`. `purpose` may also be "validation".

        Returns:
            The envs.

        Raises:
            OptionError: For an option that is faulty, or closed to the division.
        """
        from deadline_env.interfaces.sb3 import make_sb3_env

        purpose = options.pop("purpose", "training")
        if purpose not in ("training", "validation"):
            raise OptionError(f"an agent's own envs have purpose 'training' or 'validation', not {purpose!r}")
        options.setdefault("render_mode", "auto" if self.division == "model" else None)
        envs = make_sb3_env(self.__tables, num_envs, seed=seed, purpose=purpose, **self._allowed(options))
        return self._restrict(envs)

    def jax(self, **options: Any) -> Any:
        """The env in JAX, as from `deadline_env.jax.make`. Its steps cannot be counted, so results say "declared".

        Args:
            **options: Keywords of `deadline_env.jax.make`. Its `params` hold the model only in the `model` division.

        Returns:
            The env.

        Raises:
            OptionError: For an option that is faulty, or closed to the division.
        """
        make = import_module("deadline_env.jax").make
        env = make(self.__tables, hide_model=self.division != "model", **self._allowed(options))
        self.__tally.counted = False
        return env

    def __repr__(self) -> str:
        return f"EnvFactory({self.__tables.name!r}, {self.division!r})"

    def _allowed(self, options: dict[str, Any]) -> dict[str, Any]:
        allowed = _OPTIONS.get(self.division, options)
        if options.get("split") == "test" and self.__tally.address.refuses_evaluation:
            raise OptionError("an agent's own envs refuse the test networks: use split 'training' or 'validation'")
        for name, value in options.items():
            is_default = value is None or value is False or (name, value) == ("observation_mode", "flat")
            if name not in allowed and not is_default:
                needed = "structure" if name in _OPTIONS["structure"] else "model"
                raise OptionError(
                    f"{name} is no option of a {self.division} agent's envs, which take {', '.join(sorted(allowed))}. "
                    f'If the agent needs it, declare division = "{needed}"'
                )
        return options

    def _restrict(self, env: Env) -> Env:
        whole: Any = getattr(env, "env", env)  # an env of nodes holds one of the whole network
        batch = whole.batch
        batch.count_in(self.__tally.address)
        if self.division != "model":
            batch.layout, batch.source = (_Withheld(what, self.division) for what in ("layout", "scenario"))
            if self.division == "black-box":
                batch.tables = _Withheld("tables", self.division)
            elif batch.tables is not None:
                batch.tables = structure_of(self.__tables)
            for each in env, whole:
                vars(each).update(scenario=batch.source, tables=batch.tables, spec=None)
        return env


def totals_of(make_env: EnvFactory) -> Totals:
    """For whoever runs an agent. It is no method, since the agent is not to learn from it."""
    tally, source = (vars(make_env)[f"_EnvFactory__{name}"] for name in ("tally", "tables"))
    return tally.totals(getattr(source, "node_names", ()))


class _Withheld:
    """Stands where an env would show what its division may not know, and says so when it is read."""

    def __init__(self, what: str, division: Division) -> None:
        self._message = f"a {division} agent may not read its env's {what}; if it needs to, declare a wider division"

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # copy and pickle probe for these
            raise AttributeError(name)
        raise AgentError(self._message)

    def __repr__(self) -> str:
        return f"<{self._message}>"
