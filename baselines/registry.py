"""The reference agents by name."""

from __future__ import annotations

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from deadline_env.agent_spec import AgentSpec
from deadline_env.errors import AgentError, TooLargeError, UnsupportedScenarioError, did_you_mean

if TYPE_CHECKING:
    from deadline_env.tables import TablesLike

SPECS: dict[str, AgentSpec] = {}
SHARES: dict[str, Any] = {"action_modes": ("share",)}
GRAPHS: dict[str, Any] = {"action_modes": ("priority",), "observation_mode": "graph"}


def _add(name: str, builder: str, summary: str, **fields: Any) -> None:
    fields.setdefault("action_modes", ("share", "priority"))
    SPECS[name] = AgentSpec(name, "baseline", f"baselines.{builder}", summary, **fields)


# The classic heuristics are in the division "model": they choose links and power levels by their chances.
_add(
    "optimal",
    "theory.optimal:Optimal",
    "The LP's policy: optimal under budgets, not under hard limits",
    view="local",
    **SHARES,
)
_add("online-prices", "theory.online_prices:OnlinePrices", "Each node moves its price by its own overspend", **SHARES)
_add("index", "theory.index:Index", "The largest gain at the optimal prices first")
_add("edf", "heuristics.urgency:EarliestDeadline", "The earliest deadline first", heuristic=True)
_add("least-laxity", "heuristics.urgency:LeastLaxity", "The least slack first", heuristic=True)
_add("back-pressure", "heuristics.back_pressure:BackPressure", "The largest backlog difference first", heuristic=True)
_add("debt", "heuristics.debt:LargestDebt", "The flow that is owed the most first", heuristic=True)
_add(
    "most-valuable",
    "heuristics.most_valuable:MostValuable",
    "The largest weight ÷ hops left first",
    division="structure",
    heuristic=True,
)
_add("value-density", "heuristics.value_density:ValueDensity", "The most worth for its cost first", heuristic=True)
_add("random", "uniform:Uniform", "Uniformly random actions", division="black-box", view="local")
_add("exact", "theory.exact:Exact", "The true optimum of a small scenario, by value iteration", **SHARES)
_add("planner", "planner:Planner", "Optimal where that is known, and fitted values under hard limits", **SHARES)
_add(
    "estimate-and-plan",
    "theory.estimate_and_plan:EstimateAndPlan",
    "Estimates the links' chances as it plays, and plans with them",
    division="structure",
    **GRAPHS,
)
_add("informed-plan", "theory.estimate_and_plan:InformedPlan", "estimate-and-plan, told the true chances", **GRAPHS)

HEURISTICS = tuple(name for name, spec in SPECS.items() if spec.heuristic)


def make(name: str, scenario: TablesLike, *, seed: int = 0, action_mode: str | None = None) -> Any:
    """The reference agent `name`, for an env of this scenario and action mode.

    Args:
        name: A reference agent's name, as `deadline-bench list` shows it.
        scenario: A bundled name, a path, a dict, a `Scenario` or `Tables`.
        seed: Of the agent's own random stream, which breaks ties.
        action_mode: The env's: "share" or "priority". By default "share", unless the agent has only the other.

    Returns:
        An agent with Stable-Baselines3's `predict`.

    Raises:
        AgentError: If there is no such baseline.
        OptionError: If the seed or the action mode cannot be used.
        UnsupportedScenarioError: If the agent cannot serve this scenario or action mode.

    Example:
        >>> make("most-valuable", "two-way")
        baselines.make('most-valuable', 'two-way', action_mode='share')
    """
    if name not in tuple(SPECS):
        hint = did_you_mean(name, SPECS)
        raise AgentError(f"There is no baseline named {name!r}.{hint} The baselines are {', '.join(SPECS)}")
    from deadline_env.tables import compile_tables, structure_of

    tables = compile_tables(scenario)  # a scenario that is too large for the env is not the agent's fault
    mode = {} if action_mode is None else {"action_mode": action_mode}
    try:
        hidden = SPECS[name].observation_mode == "graph" and SPECS[name].division != "model"
        return resolve_name(SPECS[name].builder)(structure_of(tables) if hidden else tables, seed=seed, **mode)
    except TooLargeError as error:
        raise UnsupportedScenarioError(str(error)) from error
