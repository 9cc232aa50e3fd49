"""Scores as the commands measure and print them."""

import math
import warnings
from typing import TYPE_CHECKING, Any

import deadline_env
from deadline_bench.output import print_table
from deadline_env.errors import DeadlineError, ScenarioWarning

if TYPE_CHECKING:
    from deadline_env import Evaluation, Scenario, Task


def curve_network() -> "Scenario":
    """Where the curve of an agent that trains on families is measured, unless a scenario is named."""
    from deadline_env.families import generate

    return generate("mesh-peak", 0, split="validation", nodes=15)


def named_task(where: Any) -> "Task | None":
    """The task that `where` is or names. None for a scenario or a family."""
    from deadline_env.benchmark import Task
    from deadline_env.suites.names import names_task

    return (
        deadline_env.task(where) if isinstance(where, Task) or (isinstance(where, str) and names_task(where)) else None
    )


def scenario_of(where: Any) -> Any:
    """A task's scenario or its family's name, for what does not score. Anything else stays as it is."""
    task = named_task(where)
    if not task:
        return where
    return task.scenario.name if isinstance(task.scenario, deadline_env.Family) else task.scenario


def task_for(where: Any) -> "Task":
    """The task that is named. A bare scenario keeps the measure that commands have always used: plain, over the LP."""
    if task := named_task(where):
        return task
    scenario = deadline_env.compile_tables(where).scenario
    return deadline_env.Task(scenario.name, scenario, estimator="plain", bound="lp")


def on_own_task(
    agent: Any, scenario: "Scenario", found: "Evaluation", purpose: Any = "evaluation"
) -> "Evaluation | None":
    """Where `found` is of a bare scenario, the same measurement on that scenario's task."""
    from deadline_env.benchmark import PROTOCOL, leaderboard_task

    if not (found.pooled and found.optimum > 0):
        return None
    options = {name: getattr(found, name) for name in (*PROTOCOL, "deterministic", "action_mode")}
    own = leaderboard_task(scenario) or deadline_env.task(scenario)
    if own.bound == "tightest" and any(options[name] != getattr(own, name) for name in PROTOCOL):
        return None  # a quick trial should not wait for a bound
    try:
        with warnings.catch_warnings(action="ignore"):  # the first measurement gave them
            return own.evaluate(agent, purpose=purpose, **options)
    except DeadlineError as error:
        warnings.warn(f"there is no score on the task: {error}", ScenarioWarning, stacklevel=2)
        return None


def task_fields(on_task: Any) -> dict[str, Any]:
    """For JSON, where they follow the command's own figures."""
    return {"task": on_task and on_task.task, "task_score": on_task and on_task.score}


def reference_name(attainable: bool, estimated: bool = False) -> str:
    return "optimum" if attainable else "estimated " * estimated + "upper bound"


def format_interval(interval: tuple[float, float]) -> str | None:
    return None if math.isnan(interval[0]) else f"{interval[0]:.4f} to {interval[1]:.4f}"


def print_score(agent: str, scenario: str, found: "Evaluation", on_task: "Evaluation | None" = None) -> None:
    """The score on the task comes first, since that is the one to compare."""
    on_task = None if on_task is found else on_task
    if on_task:
        print_score(agent, str(on_task.task), on_task)
    actions = "deterministic" if found.deterministic else "sampled"
    protocol = f"{found.episodes:,} × {found.slots:,} slots{'' if found.pooled else ' as lives'}, seed {found.seed}"
    remarks = ", local view" * (found.view == "local") + ". This is the leaderboard's number" * found.comparable
    remarks += ". Over the LP's value, and not to be compared with the above" * bool(on_task)
    reference = reference_name(found.attainable, found.estimated) + " (attainable)" * found.attainable
    print_table(
        f"{agent} on {scenario}: {protocol}, {actions} actions in {found.action_mode} mode{remarks}",
        ["controlled score" if found.estimator == "controlled" else "score", "95% interval", "value", reference],
        [[found.score, format_interval(found.interval), found.value, found.optimum]],
    )
