"""Solving each variant of a scenario, and scoring agents on it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from deadline_bench.agent_lookup import agent_kind, agent_maker, describe_exception, training_envs
from deadline_bench.scoring import named_task, scenario_of, task_for
from deadline_env.benchmark import Task, task
from deadline_env.errors import DeadlineError, TooLargeError, UnsupportedScenarioError
from deadline_env.limits import check_length
from deadline_env.scenario.edits import scale_scenario, with_setting
from deadline_env.scenario.loading import ScenarioLike, load_scenario
from deadline_env.seeds import Purpose, stream_seeds

SCALE = "scale"  # in place of a setting: multiply traffic, budgets and peaks together


@dataclass(frozen=True)
class Point:
    """One agent at one value of the setting. The intervals are 95%. With no agents, `agent` is empty."""

    scenario: str
    setting: str
    at: float
    optimum: float
    attainable: bool
    episodes: int
    slots: int
    seed: int
    agent: str = ""
    score: float = math.nan
    score_low: float = math.nan
    score_high: float = math.nan
    value: float = math.nan
    value_low: float = math.nan
    value_high: float = math.nan
    status: Literal["ok", "skipped", "failed"] = "ok"
    reason: str = ""
    estimated: bool = False  # whether `optimum` is a bound from random samples


def sweep(
    scenario: Task | ScenarioLike,
    setting: str,
    values: Sequence[float],
    agents: Sequence[str],
    *,
    episodes: int = 32,
    slots: int = 10_000,
    seed: int = 0,
    purpose: Purpose = "evaluation",
    allow_pickle: bool = False,
) -> Iterator[Point]:
    """Score agents as one setting varies, all on the same seeds. Every value and name is checked before the first.

    Args:
        scenario: A task or its name: each variant is then scored as a task of its own, over its tightest bound. A
            bundled name, a path, a dict or a `Scenario` gives plain scores over the LP's value.
        setting: A path as for `with_setting`, or "scale" for traffic, budgets and peaks together.
        values: What the setting is to be.
        agents: Each as the command line takes it. With none, only the optimum is found.
        episodes: As for `evaluate`, like the next three.
        slots: The length of an episode.
        seed: Chooses the traffic.
        purpose: "evaluation", or "validation" for tuning.
        allow_pickle: Whether a Stable-Baselines3 zip may be loaded, which can run code.

    Yields:
        One point for each value and agent. An agent that cannot play gives a point with a status and a reason.

    Raises:
        DeadlineError: If the scenario, the setting, a value, an option or an agent's name is faulty.

    Example:
        >>> [round(point.optimum) for point in sweep("shared-source", "nodes.s1.budget", [20, 100], [])]
        [70, 125]
    """
    named = named_task(scenario)
    base = load_scenario(scenario_of(named or scenario))
    episodes, slots = check_length(episodes, slots)
    stream_seeds(purpose, seed, 0)
    for agent in agents:
        agent_kind(agent)
    variants = [scale_scenario(base, at) if setting == SCALE else with_setting(base, setting, at) for at in values]
    for at, variant in zip(values, variants, strict=True):
        own = replace(task(variant), step_budget=named.step_budget) if named else task_for(variant)
        if named and variant.digest() == base.digest():
            own = named
        best = own.solution if own.bound == "lp" else own.optimum
        point = Point(
            base.name,
            setting,
            at,
            best.value,
            best.attainable,
            episodes,
            slots,
            seed,
            estimated=getattr(best, "estimated", False),
        )
        if not agents:
            yield point
        for agent in agents:
            yield _score(replace(point, agent=agent), own, purpose, allow_pickle)


def gap_slope(points: Sequence[Point]) -> float:
    """The least-squares slope of log(1 - score) against log(setting), for one agent's points.

    Args:
        points: From `sweep`, as `by_agent` groups them.

    Returns:
        The slope. It is NaN unless there are three or more points, and every gap is clear of 0.
    """
    if len(points) < 3 or not all(point.at > 0 and point.score_high < 1 for point in points):
        return math.nan
    return float(
        np.polyfit(np.log([point.at for point in points]), np.log([1 - point.score for point in points]), 1)[0]
    )


def by_agent(points: Sequence[Point]) -> dict[str, list[Point]]:
    """The points of each agent, in the order given."""
    grouped: dict[str, list[Point]] = {}
    for point in points:
        if point.agent:
            grouped.setdefault(point.agent, []).append(point)
    return grouped


def _score(point: Point, own: Task, purpose: Purpose, allow_pickle: bool) -> Point:
    try:
        envs = partial(training_envs, own, seed=point.seed)
        agent = agent_maker(point.agent, seed=point.seed, allow_pickle=allow_pickle, action_mode=None, envs=envs)(
            own.tables
        )
        found = own.evaluate(agent, episodes=point.episodes, slots=point.slots, seed=point.seed, purpose=purpose)
    except (UnsupportedScenarioError, TooLargeError) as error:
        return replace(point, status="skipped", reason=str(error))
    except Exception as error:  # a user's agent may raise anything, and the other points are still worth having
        reason = str(error) if isinstance(error, DeadlineError) else describe_exception(error)
        return replace(point, status="failed", reason=reason)
    return replace(
        point,
        score=found.score,
        score_low=found.interval[0],
        score_high=found.interval[1],
        value=found.value,
        value_low=found.value_interval[0],
        value_high=found.value_interval[1],
    )
