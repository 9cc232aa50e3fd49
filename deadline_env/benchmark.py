"""Tasks: a scenario or a family, with what its score is divided by and how it is measured."""

import math
import os
import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Any, Literal, get_args

from deadline_env.agent_spec import Division, View
from deadline_env.errors import OptionError, ScenarioError, ScenarioWarning, TooLargeError, UnsupportedScenarioError
from deadline_env.evaluation import Evaluation, Explanation, FamilyEvaluation
from deadline_env.evaluation.episodes import Episodes
from deadline_env.evaluation.explanation.explain import explain_over
from deadline_env.evaluation.family import LIFE_SLOTS, LIVES, NETWORKS, player_for, score_networks, solved_network
from deadline_env.evaluation.player import Player
from deadline_env.evaluation.score import Estimator, measure
from deadline_env.evaluation.view import check_local
from deadline_env.families.family import Family, FamilyLike, as_family
from deadline_env.interfaces.divisions import EnvFactory
from deadline_env.learning import RECORDERS, LearningPoint, Recorder
from deadline_env.optimum import Bound, Optimum, bounds, solve
from deadline_env.scenario.model import Scenario
from deadline_env.seeds import Purpose
from deadline_env.suites.loading import BUNDLED_SUITES, Suite, bundled_members, leaderboard_member, load_suite
from deadline_env.suites.names import bundled_name, names_task, no_task
from deadline_env.tables import Tables, TablesLike, compile_tables

TRAINING_FAMILY = "mesh+mesh-peak"  # what an agent learns on, where it may not learn on what it plays
PROTOCOL = ("episodes", "slots", "seed")
CURVE_EPISODES, CURVE_SLOTS = 16, 1000
FEW_NETWORKS = 4  # of a family, on which a local view is checked and a curve is measured


@dataclass(frozen=True)
class Task:
    """A scenario or a family, with all that fixes an agent's score on it. `task` and `tasks` make them.

    Attributes:
        name: `SUITE/SCENARIO`, or the name of a scenario from outside the suites.
        scenario: A `Scenario`, or a `Family`.
        episodes: Of an evaluation. On a family, of each network.
        slots: The length of an episode.
        seed: Chooses the traffic.
        estimator: "controlled" or "plain".
        pooled: If false, each episode pays its own overspend.
        bound: What scores are divided by. With "lp" or "tightest", it is computed when it is first needed.
        has_leaderboard: Whether there are published scores to compare with.
        step_budget: The training steps that a `black-box` or `structure` agent may take.
        network_bounds: On a family, what divides the scores on each of its networks, if not its LP's value.

    Example:
        >>> import baselines
        >>> relay = task("v2/relay")
        >>> found = relay.evaluate(baselines.make("exact", relay.scenario))
        >>> round(found.score, 2), found.comparable
        (1.0, True)
    """

    name: str
    scenario: Any = field(hash=False)
    episodes: int = 32
    slots: int = 10_000
    seed: int = 0
    estimator: Estimator = "controlled"
    pooled: bool = True
    bound: Bound | Literal["lp", "tightest"] = field(default="tightest", repr=False)
    has_leaderboard: bool = False
    step_budget: int | None = None
    network_bounds: tuple[float, ...] = field(default=(), repr=False)

    @cached_property
    def tables(self) -> Tables:
        """The compiled scenario, or a family's first network."""
        return compile_tables(self.scenario[0] if isinstance(self.scenario, Family) else self.scenario)

    @cached_property
    def optimum(self) -> Bound:
        """What a score is a share of. On a family, each network has its own, and this is their mean."""
        if isinstance(self.bound, Bound):
            return self.bound
        if isinstance(family := self.scenario, Family):
            mean = fmean(solved_network(family, index)[1] for index in range(family.networks or NETWORKS))
            return Bound(mean, (mean, mean), "lp", self.tables.attainable, family.digest())
        try:
            if self.bound == "tightest" and not self.tables.attainable:
                return bounds.repeatable_bound(self.tables, progress=True)
            value = self.solution.value
        except TooLargeError as error:  # it can still be trained on and measured
            warnings.warn(f"there is no score, only a value: {error}", ScenarioWarning, stacklevel=3)
            value = math.nan
        return Bound(value, (value, value), "lp", self.tables.attainable, self.scenario.digest())

    @cached_property
    def solution(self) -> Optimum:
        """What `solve` returns for `tables`, with the optimal prices."""
        return solve(self.tables)

    @cached_property
    def for_curves(self) -> "Task":
        """The same scale with few and short episodes, on which the points of a learning curve are measured."""
        if not self.pooled:
            return task(Family(TRAINING_FAMILY, split="validation", networks=FEW_NETWORKS))
        estimator = self.estimator if self.step_budget else "plain"  # as in the curves that earlier suites publish
        short = replace(self, episodes=CURVE_EPISODES, slots=CURVE_SLOTS, estimator=estimator, has_leaderboard=False)
        vars(short).update(tables=self.tables, optimum=self.optimum)
        return short

    def evaluate(
        self,
        agent: Any,
        *,
        view: View = "central",
        episodes: int | None = None,
        slots: int | None = None,
        seed: int | None = None,
        purpose: Purpose = "evaluation",
        deterministic: bool = True,
        action_mode: str | None = None,
    ) -> Any:
        """Score an agent. With no options, this is the leaderboard's number.

        Args:
            agent: Anything with Stable-Baselines3's `predict`, or a function from a batch of observations to a batch
                of actions. On a family, also a function from each network's `Scenario` to its agent.
            view: With "local", the agent is refused if a node's actions depend on what only other nodes see.
            episodes: In place of the task's own, like `slots` and `seed`.
            slots: The length of an episode.
            seed: Chooses the traffic, and seeds the agent.
            purpose: Tune with "validation", which has other traffic, and on a family other networks. Their scores are
                shares of the LP's value.
            deterministic: Passed to a `predict` that takes it.
            action_mode: By default the agent's own, or else "share".

        Returns:
            An `Evaluation`, or on a family a `FamilyEvaluation`. Its `comparable` says whether it may be set beside the
            leaderboard.

        Raises:
            OptionError: An option cannot be used.
            AgentError: The agent cannot be called, or is not local as claimed.
            ActionError: An action has the wrong shape or is not finite.
            TooLargeError: The batch passes a stated limit.
        """
        if view not in get_args(View):
            raise OptionError(f"view must be one of {', '.join(get_args(View))}, not {view!r}")
        options = self._options(episodes, slots, seed, deterministic, action_mode)
        found: Evaluation | FamilyEvaluation
        if isinstance(self.scenario, Family):
            pinned = self.network_bounds if purpose == "evaluation" else ()
            found = score_networks(agent, self._family_for(purpose), bounds=pinned, **options)
        else:
            player, controlled = Player(agent, self.tables, action_mode, deterministic), self.estimator == "controlled"
            length = {name: options[name] for name in PROTOCOL}
            played = Episodes(player, purpose=purpose, keep_traffic=controlled, **length)
            solution = self.solution if controlled and self.optimum.value > 0 else None
            found = measure(played, self.optimum, self.estimator, self.pooled, solution)
        if view == "local":  # after the score, which the check must not disturb
            for each, tables in self._to_check(agent):
                check_local(Player(each, tables, action_mode, deterministic), found.episodes, found.slots)
        return self._marked(found, options, purpose, view)

    def explain(
        self,
        agent: Any,
        *,
        episodes: int | None = None,
        slots: int | None = None,
        seed: int | None = None,
        purpose: Purpose = "evaluation",
        deterministic: bool = True,
        action_mode: str | None = None,
    ) -> Explanation:
        """Find where an agent loses: by cause, node and flow, and as habits in plain words.

        Args:
            agent: As for `evaluate`, like all the options.
            episodes: At least 4.
            slots: The length of an episode.
            seed: Chooses the traffic, and seeds the agent.
            purpose: Use "validation" when the answer will steer your tuning.
            deterministic: Passed to a `predict` that takes it.
            action_mode: By default the agent's own, or else "share".

        Returns:
            The score that `evaluate` gives, and the parts of its gap.

        Raises:
            UnsupportedScenarioError: The task is scored by lives, or its optimum is 0.
        """
        if not self.pooled:
            raise UnsupportedScenarioError(
                f"{self.name} is scored by lives, whose gap cannot be split. Explain one network as a task of its own, "
                "as in task(generate('mesh', 0)), or on the command line a file from `deadline-bench generate`"
            )
        options = self._options(episodes, slots, seed, deterministic, action_mode)
        why = explain_over(self.optimum, self.estimator, agent, self.tables, purpose=purpose, **options)
        return replace(why, evaluation=self._marked(why.evaluation, options, purpose, "central"))

    def envs(self, division: Division, *, seed: int = 0) -> EnvFactory:
        """The `make_env` that `deadline-bench run` hands to a factory.

        Args:
            division: What the envs may show: "black-box", "structure" or "model".
            seed: Chooses the validation traffic on which `make_env.record` scores.

        Returns:
            It makes envs of the scenario. If the task is scored by lives, it makes those of the training networks.

        Raises:
            OptionError: There is no such division, or it may not see a family.
        """
        recorder = Recorder(self, seed)
        budget = math.inf if self.step_budget and division == "model" else self.step_budget
        source = self.tables if self.pooled else TRAINING_FAMILY
        make_env = EnvFactory(source, division, budget=budget, on_record=recorder.add)
        RECORDERS[make_env] = recorder
        return make_env

    def learning_curve(self, make_env: EnvFactory) -> list[LearningPoint]:
        """What `make_env.record` has measured.

        Args:
            make_env: From this task's `envs`.

        Returns:
            The points in order, each with its steps, score, regret, violation and duality gap.

        Raises:
            OptionError: It is from elsewhere.
        """
        if make_env not in RECORDERS or RECORDERS[make_env].task != self:
            raise OptionError(f"{make_env!r:.80} does not come from the `envs` of the task {self.name}")
        return list(RECORDERS[make_env].points)

    def __post_init__(self) -> None:
        if self.estimator not in get_args(Estimator):
            raise OptionError(f"estimator must be one of {', '.join(get_args(Estimator))}, not {self.estimator!r}")

    def _options(
        self, episodes: int | None, slots: int | None, seed: int | None, deterministic: bool, action_mode: str | None
    ) -> dict[str, Any]:
        asked = {"episodes": episodes, "slots": slots, "seed": seed}
        protocol = {name: getattr(self, name) if value is None else value for name, value in asked.items()}
        return protocol | {"deterministic": deterministic, "action_mode": action_mode}

    def _marked(self, found: Any, options: dict[str, Any], purpose: Purpose, view: View) -> Any:
        usual = all(options[name] == getattr(self, name) for name in PROTOCOL)
        usual &= purpose == "evaluation" and bool(options["deterministic"]) and found.estimator == self.estimator
        return replace(found, task=self.name, comparable=self.has_leaderboard and usual, view=view)

    def _family_for(self, purpose: Purpose) -> Any:
        if purpose not in get_args(Purpose):
            raise OptionError(f"purpose must be one of {', '.join(get_args(Purpose))}, not {purpose!r}")
        return as_family(self.scenario, split=None if purpose == "evaluation" else purpose)

    def _to_check(self, agent: Any) -> list[tuple[Any, Tables]]:
        if not isinstance(self.scenario, Family):
            return [(agent, self.tables)]
        networks = as_family(self._family_for("validation"), networks=FEW_NETWORKS) or ()
        return [(player_for(agent, network), compile_tables(network)) for network in networks]


def task(name: Task | TablesLike | FamilyLike) -> Task:
    """A task of a suite by its name, or the task of a scenario of your own.

    Args:
        name: `SUITE/SCENARIO`, such as "v2/relay", where SUITE may also be a suite file. Or a scenario file, a dict or
            a `Scenario`: its score is then controlled, over the tightest bound that can be found repeatably. Or a
            `Family`, which is scored by lives.

    Returns:
        The task.

    Raises:
        ScenarioError: There is no such task, or the scenario is faulty. A bundled scenario's bare name is no task,
            since suites score it differently.

    Example:
        >>> round(task("v2/relay").optimum.value, 3), round(task("v0/relay").optimum.value, 3)
        (1.417, 1.632)
    """
    if isinstance(name, Task):
        return name
    if isinstance(name, str) and names_task(name):
        suite, _, member = name.rpartition("/")
        is_bundled = suite in BUNDLED_SUITES
        if not (member in bundled_members(suite) if is_bundled else Path(suite).expanduser().is_file()):
            raise ScenarioError(no_task(name))
        loaded = load_suite(suite, only=member if is_bundled else None)
        if member not in loaded.scenarios:
            raise ScenarioError(f"{suite} has no task {member!r}. It has {', '.join(loaded.scenarios)}")
        return task_in(loaded, member, loaded.scenarios[member])
    if isinstance(name, str) and (bundled_name(name) or not (Path(name).suffix or os.path.lexists(name))):
        raise ScenarioError(no_task(name))
    if family := as_family(name):
        family = family if family.networks else as_family(family, networks=NETWORKS)
        return Task(str(family and family.name), family, LIVES, LIFE_SLOTS, estimator="plain", pooled=False, bound="lp")
    scenario = compile_tables(name).scenario  # type: ignore[arg-type]
    same = leaderboard_task(scenario)
    return replace(same, scenario=scenario) if same else Task(scenario.name, scenario)


def tasks(suite: str | os.PathLike[str]) -> list[Task]:
    """Every task of a suite.

    Args:
        suite: A bundled suite's name, or a suite file.

    Returns:
        The tasks, in the suite's order.

    Raises:
        ScenarioError: There is no such suite, or its file is faulty.

    Example:
        >>> [each.name for each in tasks("unseen-v2")][:2]
        ['unseen-v2/mesh', 'unseen-v2/mesh-peak']
    """
    loaded = load_suite(suite)
    return [task_in(loaded, name, scenario) for name, scenario in loaded.scenarios.items()]


def task_in(suite: Suite, name: str, scenario: Scenario | Family) -> Task:
    """A scenario as the suite measures it, whether it is one of the suite's or not."""
    pinned = suite.bounds.get(name)
    return Task(
        f"{suite.name}/{name}",
        scenario,
        suite.episodes,
        suite.own_slots.get(name, suite.slots),
        suite.evaluation_seed,
        suite.estimator,
        suite.pooled,
        Bound(**pinned.model_dump(), scenario_digest=scenario.digest()) if pinned else "lp",
        suite.has_leaderboard and name in suite.scenarios,
        suite.step_budget,
        suite.network_bounds.get(name, ()),
    )


def leaderboard_task(scenario: Scenario | Family) -> Task | None:
    """The task of today's leaderboard that has this very scenario, if there is one."""
    found = leaderboard_member(scenario.digest())
    return task(found[0]) if found else None
