"""Scoring an agent on many networks of a family, by lives."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import lru_cache
from statistics import fmean
from typing import Any, ClassVar

import numpy as np

from deadline_env.agent_spec import View
from deadline_env.errors import AgentError, OptionError, whole_number
from deadline_env.evaluation.agent import attributes_of
from deadline_env.evaluation.score import evaluate, margins, standard_errors
from deadline_env.families.family import Family, FamilyLike, Split, as_family
from deadline_env.limits import check_length
from deadline_env.optimum import solve
from deadline_env.scenario.model import Scenario

NETWORKS, LIVES, LIFE_SLOTS = 64, 4, 500


@dataclass(frozen=True)
class FamilyEvaluation:
    """What `evaluate_family` measured. Every network counts the same.

    Attributes:
        score: The mean of the networks' scores.
        interval: Its 95% interval over networks, which holds the noise of their lives too.
        worst_tenth: The mean score of the tenth of the networks that scored least.
        network_scores: Each network's mean over its lives.
        regret: As in `Evaluation`, and a mean over the networks.
        value: The mean of the networks' values, as `optimum` is of their optima.
        attainable: False where scores are shares of an upper bound.
        family: The networks that were played.
        episodes: The lives on each network, of `slots` each.
        action_mode: The mode in which the agents acted.
        overspend: The usage above all budgets together, a slot, as a mean over lives and networks.
        regret_errors: The standard error of each point of `regret`, over networks.
        view: As in `Evaluation`, like `task` and `comparable`.

    Example:
        >>> import baselines
        >>> found = evaluate_family(lambda scenario: baselines.make("edf", scenario), "mesh", networks=3, slots=20)
        >>> found.worst_tenth == min(found.network_scores)
        True
    """

    score: float
    interval: tuple[float, float]
    worst_tenth: float
    network_scores: tuple[float, ...]
    regret: tuple[tuple[int, float], ...]
    value: float
    optimum: float
    attainable: bool
    family: Family
    episodes: int
    slots: int
    action_mode: str
    overspend: float = math.nan
    regret_errors: tuple[float, ...] = ()
    view: View = "central"
    task: str | None = None
    comparable: bool = False
    estimator: ClassVar[str] = "plain"

    def to_dict(self) -> dict[str, Any]:
        """Every field, as plain data."""
        return asdict(self) | {"family": self.family.to_dict()}


def evaluate_family(
    agent: Any,
    family: FamilyLike,
    *,
    split: Split | None = None,
    nodes: int | Sequence[int] | None = None,
    networks: int | None = None,
    episodes: int = LIVES,
    slots: int = LIFE_SLOTS,
    seed: int = 0,
    deterministic: bool = True,
    action_mode: str | None = None,
) -> FamilyEvaluation:
    """Play lives on the first networks of a family's split, and score each against its own optimum.

    Args:
        agent: One that plays any network, by its `predict` or as a function with `observation_mode = "graph"`. Or any
            other function, which is given each network's `Scenario` and returns the agent for it.
        family: A family's name, or a `Family`.
        split: "validation" by default for a name. Leave "test" for final results.
        nodes: As for `Family`.
        networks: How many. By default the `Family`'s own number, or 64.
        episodes: The lives on each network.
        slots: The length of a life.
        seed: Chooses the traffic, which differs from network to network.
        deterministic: As for `evaluate`.
        action_mode: As for `evaluate`.

    Returns:
        The mean score with its interval, the worst tenth, and the regret along a life.

    Raises:
        OptionError: There is no such family, or an option cannot be used.
        AgentError: The agent cannot be called.

    Example:
        >>> def silent(graph):
        ...     return -np.ones(graph["move_mask"].shape)
        >>> silent.observation_mode = "graph"
        >>> evaluate_family(silent, "mesh", networks=2, slots=10).regret[-1]
        (10, 10.0)
    """
    chosen = Family(family, split="validation") if isinstance(family, str) else as_family(family)
    if chosen is None:
        raise OptionError(f"a family is a name such as 'mesh', or a Family, not {family!r:.60}")
    own: Any = as_family(
        chosen, split=split, nodes=nodes, networks=chosen.networks or NETWORKS if networks is None else networks
    )
    options: dict[str, Any] = {"deterministic": deterministic, "action_mode": action_mode}
    return score_networks(agent, own, episodes=episodes, slots=slots, seed=seed, **options)


def score_networks(
    agent: Any, own: Any, *, episodes: int, slots: int, seed: int, bounds: Sequence[float] = (), **options: Any
) -> FamilyEvaluation:
    """On every network of a family that has an end, as shares of its bound, or else of its LP's value."""
    check_length(own.networks * check_length(episodes, slots)[0], slots)
    seed = whole_number("seed", seed, 0)
    options |= {"episodes": episodes, "slots": slots, "purpose": "evaluation" if own.split == "test" else "validation"}
    found = []
    for index in range(own.networks):
        scenario, optimum = (own[index], bounds[index]) if bounds else solved_network(own, index)
        player = player_for(agent, scenario)
        found.append(evaluate(player, scenario, seed=seed << 32 | index, optimum=optimum, pooled=False, **options))
    scores = np.array([each.score for each in found])
    below, above = margins(scores, skewed=False) if len(scores) > 1 else (math.nan, math.nan)
    regrets = np.array([each.regret for each in found])  # (networks, points, slot and loss)
    return FamilyEvaluation(
        score=(score := fmean(scores)),
        interval=(score - below, score + above),
        worst_tenth=worst_tenth(scores.tolist()),
        network_scores=tuple(scores.tolist()),
        regret=tuple((round(slot), loss) for slot, loss in regrets.mean(axis=0).tolist()),
        regret_errors=standard_errors(regrets[..., 1].T),
        value=fmean(each.value for each in found),
        optimum=fmean(each.optimum for each in found),
        attainable=all(each.attainable for each in found),
        family=own,
        episodes=found[0].episodes,
        slots=found[0].slots,
        action_mode=found[0].action_mode,
        overspend=fmean(sum(each.overspend.values()) for each in found),
    )


def player_for(agent: Any, scenario: Scenario) -> Any:
    """The agent if it plays any network, and otherwise what it builds for this one."""
    own = attributes_of(agent)
    if hasattr(agent, "predict") or own.observation_mode == "graph" or (own.for_structure and not callable(agent)):
        return agent
    if not callable(agent):
        raise AgentError(f"an agent needs a predict method or must be a function, and {agent!r:.60} is neither")
    return agent(scenario)


def worst_tenth(scores: Sequence[float]) -> float:
    return fmean(sorted(scores)[: math.ceil(len(scores) / 10)])


@lru_cache(maxsize=4 * NETWORKS)  # agents are compared on the same networks
def solved_network(family: Family, index: int) -> tuple[Scenario, float]:
    scenario = family[index]
    return scenario, solve(scenario).value
