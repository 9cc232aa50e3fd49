"""`explain`: play an agent as `evaluate` does, and split its gap."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from deadline_env.errors import OptionError, UnsupportedScenarioError
from deadline_env.evaluation.agent import Agent, Array
from deadline_env.evaluation.controlled.control_variates import check_enough_data
from deadline_env.evaluation.controlled.luck import Luck
from deadline_env.evaluation.episodes import Episodes
from deadline_env.evaluation.explanation import causes
from deadline_env.evaluation.explanation.losses import split_gap
from deadline_env.evaluation.explanation.result import UNAVOIDABLE, Explanation
from deadline_env.evaluation.player import Player
from deadline_env.evaluation.score import Estimator, checked_optimum, play, score, warn_of_tighter_bound
from deadline_env.optimum import bounds
from deadline_env.seeds import Purpose
from deadline_env.tables import BASE_FEATURES, Tables, TablesLike, compile_tables


def explain(
    agent: Agent | Callable[[Array], Array],
    scenario: TablesLike,
    *,
    episodes: int = 32,
    slots: int = 10_000,
    seed: int = 0,
    deterministic: bool = True,
    action_mode: str | None = None,
    purpose: Purpose = "evaluation",
    bound: bounds.Bound | None = None,
    bound_seconds: float = 20,
    progress: bool = False,
) -> Explanation:
    """Find where an agent loses against the LP's value. On the leaderboard's scale, use `task(name).explain`.

    Args:
        agent: Anything that `evaluate` takes.
        scenario: A bundled name, a path, a dict, a `Scenario` or its tables.
        episodes: How many episodes run side by side: at least 4.
        slots: The length of each.
        seed: Chooses the traffic, and seeds the agent.
        deterministic: Passed to a `predict` that takes it.
        action_mode: "share" or "priority". By default the agent's own, or else "share".
        purpose: Use "validation" when the answer will steer your tuning.
        bound: What `bound` returned for this scenario. Under hard limits or playout deadlines, it tells how much of
            the gap no policy could avoid.
        bound_seconds: The time in which to seek such a bound, if none is given. 0 seeks none.
        progress: Whether that search shows a progress bar.

    Returns:
        The score, and the parts of its gap.

    Raises:
        OptionError: An option cannot be used, or `bound` belongs to another scenario.
        AgentError: The agent cannot be called.
        ActionError: An action has the wrong shape or is not finite.
        TooLargeError: The batch, or the scenario's optimum, passes a stated limit.
        UnsupportedScenarioError: The optimum is 0, so there is no gap.

    Example:
        >>> import baselines
        >>> why = explain(baselines.make("edf", "shared-source"), "shared-source", slots=500)
        >>> print(why.habits[0])
        at node s1, packets of f1 with 3 slots left wait, and should be sent: 19.0%
        >>> round(why.score + sum(why.parts.values()), 9)
        1.0
    """
    tables = compile_tables(scenario)
    _check_bound(tables, bound, bound_seconds)
    options: dict[str, Any] = {"episodes": episodes, "slots": slots, "seed": seed, "purpose": purpose}
    why = explain_over(None, "controlled", agent, tables, action_mode, deterministic, **options)
    if tables.attainable:
        return why
    if bound is None:
        warn_of_tighter_bound(tables)
        bound = bounds.bound(tables, seconds=bound_seconds, progress=progress) if bound_seconds else None
    return replace(why, bound=bound)


def explain_over(
    bound: bounds.Bound | None,
    estimator: Estimator,
    agent: Any,
    tables: Tables,
    action_mode: str | None,
    deterministic: bool,
    **protocol: Any,
) -> Explanation:
    """Every share is one of `bound`, or with None of the LP's value."""
    tables.require(BASE_FEATURES, "explain")
    played = Episodes(Player(agent, tables, action_mode, deterministic), keep_traffic=True, **protocol)
    check_enough_data(played.batch.num_envs, played.slots, "an explanation")
    luck = Luck(played, None)
    if not (optimum := bound or luck.optimum).value > 0:
        raise UnsupportedScenarioError(f"the optimum of {tables.scenario.name} is 0, so there is no gap to explain")
    rates = play(played, luck)
    found = score(played, rates, optimum, luck)
    losses, habits = split_gap(found, luck)
    found, scale = (
        found if estimator == "controlled" else score(played, rates, optimum, None),
        luck.optimum.value / optimum.value,
    )
    losses = [loss._replace(share=scale * loss.share) for loss in losses]
    habits = [habit._replace(share=scale * habit.share) for habit in habits]

    parts = dict.fromkeys(causes.CAUSES, 0.0)
    for loss in losses:
        parts[loss.cause] += loss.share
    if is_tighter := scale > 1 + causes.VISIBLE:
        parts[UNAVOIDABLE] = 1 - scale
    parts[causes.NOISE] = 1 - found.score - sum(parts.values())  # the luck that the score left in
    return Explanation(tables.scenario.name, found, parts, tuple(losses), tuple(habits), bound if is_tighter else None)


def _check_bound(tables: Tables, bound: object, seconds: object) -> None:
    if isinstance(seconds, bool) or not isinstance(seconds, int | float) or not 0 <= seconds < float("inf"):
        raise OptionError(f"bound_seconds must be a finite number, 0 or more, not {seconds!r}")
    if isinstance(bound, bounds.Bound):
        checked_optimum(tables, bound, "bound")
    elif bound is not None:
        raise OptionError(f"bound must be what deadline_env.bound returned, not {bound!r:.60}")
