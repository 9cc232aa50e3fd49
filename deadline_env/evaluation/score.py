"""Scoring an agent against the optimum."""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any, Protocol, get_args

import numpy as np

from deadline_env.agent_spec import View
from deadline_env.errors import OptionError, ScenarioWarning, TooLargeError, UnsupportedScenarioError
from deadline_env.evaluation.agent import Agent, Array
from deadline_env.evaluation.episodes import Episodes
from deadline_env.evaluation.player import Player
from deadline_env.seeds import Purpose
from deadline_env.suites.loading import leaderboard_member
from deadline_env.suites.model import Estimator
from deadline_env.tables import Tables, TablesLike, compile_tables
from deadline_env.tables.arrays import Floats
from deadline_env.tables.constraints import Constraints

if TYPE_CHECKING:
    from deadline_env.evaluation.controlled.luck import Luck

REGRET_POINTS = 20

Rates = dict[int, tuple[Floats, Floats]]

_warned_tasks: set[str] = set()


class Reference(Protocol):
    """What `solve`, `solve_exact` or `bound` returned."""

    @property
    def value(self) -> float: ...


@dataclass(frozen=True)
class Evaluation:
    """What `evaluate` measured. Every rate is a mean per slot, pooled over the episodes.

    Attributes:
        score: `value / optimum`, or NaN if the optimum is 0.
        interval: The score's 95% interval, which takes the optimum as exact. NaN from a single episode.
        value: Weighted throughput and the targets' bonuses, less κ × overspend.
        value_interval: The value's 95% interval.
        optimum: What the value was divided by.
        attainable: False where that is an upper bound.
        throughput: Each flow's deliveries, as counted, whatever the estimator.
        usage: Each node's cost. The controlled estimator takes the luck out of it at nodes with a budget.
        budget: The budget of each node that has one.
        overspend: The usage above that budget.
        episodes: As given to `evaluate`, like `slots`, `seed` and `deterministic`.
        action_mode: The mode in which the agent acted.
        episode_scores: Jackknife pseudo-values: each episode's own score, where no budget is near its limit.
            Empty for one episode.
        estimator: The one really used, which is "plain" where the controlled one had to fall back.
        target: The delivery ratio that is required of each flow that has a target.
        delivery_ratio: Those flows' throughput ÷ mean rate. The controlled estimator takes the luck out of it.
        pooled: If false, each episode was a life, which paid its own overspend, and `overspend` is their mean.
        regret: For lives, pairs of a slot and the mean loss up to it, in slots' worth of the optimum. Each counts the
            overspend as if the life had ended there.
        regret_errors: The standard error of each of those points.
        on_time: The share that was delivered of each flow's packets that were delivered or dropped, if any were.
        estimated: Whether `optimum` is an upper bound that comes from random samples, and so is not proved.
        view: "local" if a task checked that each node acts on its own view alone.
        task: The name of the task that measured it, if one did.
        comparable: Whether the score may be set beside the leaderboard of that task.

    Example:
        >>> found = evaluate(lambda observations: -np.ones((len(observations), 4)), "two-way", slots=10)
        >>> found.score, found.throughput
        (0.0, {'east': 0.0, 'west': 0.0})
    """

    score: float
    interval: tuple[float, float]
    value: float
    value_interval: tuple[float, float]
    optimum: float
    attainable: bool
    throughput: dict[str, float]
    usage: dict[str, float]
    budget: dict[str, float]
    overspend: dict[str, float]
    episodes: int
    slots: int
    seed: int
    action_mode: str
    deterministic: bool
    episode_scores: tuple[float, ...] = ()
    estimator: Estimator = "plain"
    target: dict[str, float] = field(default_factory=dict)
    delivery_ratio: dict[str, float] = field(default_factory=dict)
    pooled: bool = True
    regret: tuple[tuple[int, float], ...] = ()
    regret_errors: tuple[float, ...] = ()
    on_time: dict[str, float] = field(default_factory=dict)
    estimated: bool = False
    view: View = "central"
    task: str | None = None
    comparable: bool = False

    def to_dict(self) -> dict[str, Any]:
        """Every field, as plain data."""
        return asdict(self)


def evaluate(
    agent: Agent | Callable[[Array], Array],
    scenario: TablesLike,
    *,
    episodes: int = 32,
    slots: int = 10_000,
    seed: int = 0,
    deterministic: bool = True,
    action_mode: str | None = None,
    purpose: Purpose = "evaluation",
    optimum: Reference | float | None = None,
    estimator: Estimator = "plain",
    pooled: bool = True,
) -> Evaluation:
    """Score an agent with every choice in your hands. For the leaderboard's number, use `task(name).evaluate`.

    Args:
        agent: Anything with Stable-Baselines3's `predict`, or a function from a batch of observations to a batch of
            actions.
        scenario: A bundled name, a path, a dict, a `Scenario` or its tables.
        episodes: How many episodes run side by side.
        slots: The length of each.
        seed: Chooses the traffic, and seeds the agent.
        deterministic: Passed to a `predict` that takes it.
        action_mode: "share", "priority" or "choice". By default the agent's own, or else "share".
        purpose: Tune with "validation", whose traffic "evaluation" never meets.
        optimum: What to divide by: a result of `solve`, `solve_exact` or `bound` for this scenario, or a number.
            By default the scenario is solved.
        estimator: "plain" scores what happened. "controlled" first subtracts luck whose mean is 0 for every agent,
            which estimates the same score with less noise and less bias. Where it cannot, it warns and is plain.
        pooled: If false, each episode is a life: it pays its own overspend, and the score is the mean of theirs.

    Returns:
        The score with its interval, and the rates behind it.

    Raises:
        OptionError: An option cannot be used, or `optimum` belongs to another scenario.
        AgentError: The agent cannot be called.
        ActionError: An action has the wrong shape or is not finite.
        TooLargeError: The batch, or the scenario's optimum, passes a stated limit.

    Example:
        >>> send_all = lambda observations: np.ones((len(observations), 4))
        >>> found = evaluate(send_all, "two-way", slots=500, estimator="controlled")
        >>> found.estimator, found.score < 1, found.overspend["n1"]
        ('controlled', True, 0.5)
    """
    if estimator not in get_args(Estimator):
        raise OptionError(f"estimator must be one of {', '.join(get_args(Estimator))}, not {estimator!r}")
    tables = compile_tables(scenario)
    player = Player(agent, tables, action_mode, deterministic)
    keep_traffic = estimator == "controlled"
    played = Episodes(player, episodes=episodes, slots=slots, seed=seed, purpose=purpose, keep_traffic=keep_traffic)
    if optimum is None:
        warn_of_tighter_bound(tables)
    optimum = checked_optimum(tables, optimum)
    return measure(played, optimum, estimator, bool(pooled), solution=optimum)


def measure(
    played: Episodes, optimum: Reference | float, estimator: Estimator, pooled: bool, solution: object
) -> Evaluation:
    """Play and score. The controlled estimator solves the scenario, unless `solution` is what `solve` returned."""
    luck = None
    if estimator == "controlled":
        from deadline_env.evaluation.controlled.control_variates import check_enough_data
        from deadline_env.evaluation.controlled.luck import Luck

        try:
            check_enough_data(played.batch.num_envs, played.slots)
            luck = Luck(played, solution)
        except (OptionError, TooLargeError, UnsupportedScenarioError) as error:
            warnings.warn(f"the score is plain, not controlled: {error}", ScenarioWarning, stacklevel=3)
    return score(played, play(played, luck, pooled), optimum, luck, pooled)


def warn_of_tighter_bound(tables: Tables) -> None:
    """Once for each scenario whose leaderboard divides by less than the LP's value."""
    found = None if tables.attainable else leaderboard_member(tables.scenario.digest())
    if found and found[1].bound and (name := found[0]) not in _warned_tasks:
        _warned_tasks.add(name)
        message = (
            f"this score is a share of the LP's value, and the leaderboard divides by a tighter bound. "
            f"For its number, use deadline_env.task({name!r})"
        )
        warnings.warn(message, ScenarioWarning, stacklevel=3)


def checked_optimum(tables: Tables, optimum: Reference | float | None, argument: str = "optimum") -> Reference | float:
    """What the caller gave, if it can be this scenario's. For None, the solution."""
    if optimum is None:
        from deadline_env.optimum import solve

        return solve(tables)
    value, digest = getattr(optimum, "value", optimum), getattr(optimum, "scenario_digest", None)
    if not isinstance(value, Real) or not math.isfinite(value):
        raise OptionError(f"optimum must be what solve or bound returned, or a finite number, not {optimum!r:.60}")
    if digest is not None and digest != tables.scenario.digest():
        raise OptionError(
            f"{argument} belongs to another scenario than {tables.scenario.name}, or to another version of it. "
            f"Compute it for this scenario, or leave {argument} out"
        )
    return optimum


def score(
    played: Episodes, so_far: Rates, optimum: Reference | float, luck: "Luck | None", pooled: bool = True
) -> Evaluation:
    """From what `play` returned. With the `luck` that watched it, the score is controlled."""
    tables, best = played.batch.tables, float(getattr(optimum, "value", optimum))  # type: ignore[arg-type]
    constraints = Constraints(tables, limits=False)

    def outputs(throughput: Floats, spent: Floats) -> tuple[Floats, Floats]:
        return throughput @ tables.full_weight, np.hstack([spent[:, tables.budgeted], throughput[:, tables.targeted]])

    throughput, spent = so_far[played.slots]
    worth, usage = outputs(throughput, spent)
    course = {slot: constraints.value(*outputs(*rates)) for slot, rates in so_far.items() if not pooled}
    if luck is not None:
        from deadline_env.evaluation.controlled.control_variates import corrections

        lucky_worth, lucky_usage = corrections(constraints, luck.prices, luck.blocks())
        worth -= lucky_worth / played.slots
        usage -= pooled * lucky_usage / played.slots  # a life really pays for its luck in usage

    charged = usage.mean(axis=0, keepdims=True) if pooled else usage
    value = float(constraints.value(worth.mean(), charged).mean())
    jackknife = pooled or len(usage) == 1
    episode_values = _pseudo_values(constraints, worth, usage) if jackknife else constraints.value(worth, usage)
    overspend = np.maximum(charged - constraints.capacity, 0).mean(axis=0)[constraints.budgets]
    below, above = margins(episode_values, skewed=luck is not None)
    scale = best if best > 0 else math.nan
    by_node = spent.mean(axis=0)
    by_node[tables.budgeted], by_target = np.split(np.maximum(usage.mean(axis=0), 0), [len(tables.budgeted)])
    targeted, rate = [tables.flow_names[flow] for flow in tables.targeted], tables.rate[tables.targeted]
    ratio = np.divide(by_target, rate, out=np.ones(len(rate)), where=rate > 0)  # with no packets, none is late
    budget = {tables.node_names[node]: float(tables.budget[node]) for node in tables.budgeted}
    ends = zip(tables.flow_names, throughput.sum(axis=0), played.dropped.sum(axis=0) / played.slots, strict=True)
    return Evaluation(
        score=value / scale,
        interval=((value - below) / scale, (value + above) / scale),
        value=value,
        value_interval=(value - below, value + above),
        optimum=best,
        attainable=bool(getattr(optimum, "attainable", tables.attainable)),
        throughput=dict(zip(tables.flow_names, throughput.mean(axis=0).tolist(), strict=True)),
        usage=dict(zip(tables.node_names, by_node.tolist(), strict=True)),
        budget=budget,
        overspend=dict(zip(budget, overspend.tolist(), strict=True)),
        episodes=played.batch.num_envs,
        slots=played.slots,
        seed=int(played.seed),
        action_mode=played.player.action_mode,
        deterministic=played.player.deterministic,
        episode_scores=tuple((episode_values / scale).tolist()),
        estimator="plain" if luck is None else "controlled",
        target=dict(zip(targeted, tables.target_ratio[tables.targeted].tolist(), strict=True)),
        delivery_ratio=dict(zip(targeted, ratio.tolist(), strict=True)),
        on_time={flow: float(kept / (kept + lost)) for flow, kept, lost in ends if kept + lost > 0},
        estimated=getattr(optimum, "estimated", False),
        pooled=pooled,
        regret=tuple((slot, float(slot * (1 - own.mean() / scale))) for slot, own in course.items()),
        regret_errors=standard_errors([slot * own / scale for slot, own in course.items()]),
    )


def play(played: Episodes, luck: "Luck | None", pooled: bool = True) -> Rates:
    """By slot, each episode's throughput (episodes, flows) and usage (episodes, nodes) up to there."""
    along = {-(-played.slots * (point + 1) // REGRET_POINTS) for point in range(REGRET_POINTS)}
    marks = {played.slots} if pooled else along
    delivered: Any = 0
    usage: Any = 0
    so_far = {}
    for slots, (actions, slot) in enumerate(played):
        delivered, usage = delivered + slot.delivered, usage + slot.usage
        if luck is not None:
            luck.watch(actions, slot)
        if slots in marks:
            so_far[slots] = delivered / slots, usage / slots
    return so_far


def _pseudo_values(constraints: Constraints, worth: Floats, usage: Floats) -> Floats:
    """What each episode adds to the value. That is not a mean over episodes, so its error comes from the jackknife."""
    others = len(worth) - 1
    if others == 0:
        return np.zeros(0)
    left_out = constraints.value((worth.sum() - worth) / others, (usage.sum(axis=0) - usage) / others)
    return (others + 1) * constraints.value(worth.mean(), usage.mean(axis=0)) - others * left_out


def standard_errors(samples: Iterable[Floats]) -> tuple[float, ...]:
    """Of each sample's mean. A single value gives none."""
    return tuple(float(np.std(sample, ddof=1)) / math.sqrt(len(sample)) for sample in samples if len(sample) > 1)


def margins(values: Floats, *, skewed: bool) -> tuple[float, float]:
    """How far Student's 95% interval reaches below and above their mean.

    The noise that control leaves is often skewed, and Student's interval then misses on the side of the long tail.
    With `skewed`, that side is stretched by the first term of the statistic's Cornish-Fisher expansion.
    """
    from scipy.special import stdtrit

    count = len(values)
    if count == 0:
        return math.nan, math.nan
    quantile, deviation, stretch = stdtrit(count - 1, 0.975), values.std(ddof=1), 0.0
    if skewed and deviation > 0:
        skewness = count / ((count - 1) * (count - 2)) * (((values - values.mean()) / deviation) ** 3).sum()
        stretch = skewness * (2 * quantile**2 + 1) / (6 * math.sqrt(count))
    below, above = (float((quantile + max(side, 0)) * deviation / math.sqrt(count)) for side in (-stretch, stretch))
    return below, above
