"""What `explain` returns."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from deadline_env.evaluation.explanation.causes import VISIBLE, Habit, Loss, percent
from deadline_env.evaluation.score import Evaluation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from deadline_env.optimum import Bound

SHOWN_HABITS = 5
UNAVOIDABLE = "unavoidable"


@dataclass(frozen=True)
class Explanation:
    """Where an agent loses. Every share is one of the task's optimum, or without a task of the LP's value.

    The causes add up to the gap to the LP's value. Where a task divides by less, no policy could avoid the difference,
    and a negative part takes it off again.

    Print it for a table, or draw it with `plot`.

    Attributes:
        scenario: The scenario's name.
        evaluation: What the task's `evaluate` gives with the same arguments, or else the controlled score.
        parts: The share that each cause takes. They sum to `1 - score`.
        losses: The parts by node, flow and slots left, costliest first. Sampling noise has no place, and is left out.
        habits: What the agent keeps doing wrong, in plain words, costliest first.
        bound: The bound behind `unavoidable`. None where the LP's value is attainable, or no bound was sought.

    Example:
        >>> import baselines, deadline_env
        >>> why = deadline_env.explain(baselines.make("edf", "shared-source"), "shared-source", slots=100)
        >>> round(why.by_flow["f1"]["waited, should send"], 2)
        0.19
    """

    scenario: str
    evaluation: Evaluation = field(repr=False)
    parts: dict[str, float]
    losses: tuple[Loss, ...] = field(repr=False)
    habits: tuple[Habit, ...] = field(repr=False)
    bound: "Bound | None" = field(default=None, repr=False)

    @property
    def score(self) -> float:
        """The score of `evaluation`."""
        return self.evaluation.score

    @property
    def action_mode(self) -> str:
        """The mode in which the agent acted."""
        return self.evaluation.action_mode

    @property
    def unavoidable(self) -> float:
        """The share that every policy loses, as far as `bound` proves. It is within the parts, not beside them."""
        if UNAVOIDABLE in self.parts:
            return -self.parts[UNAVOIDABLE]
        return 0.0 if self.bound is None else max(1 - self.bound.value / self.evaluation.optimum, 0.0)

    @property
    def by_node(self) -> dict[str, dict[str, float]]:
        """The shares by node and cause, costliest node first. A conflict over several senders belongs to none."""
        return self._grouped("node")

    @property
    def by_flow(self) -> dict[str, dict[str, float]]:
        """The shares by flow and cause, costliest flow first. Budgets and hard limits belong to none."""
        return self._grouped("flow")

    def summary(self) -> str:
        """The gap in words, with how much of it no policy could avoid."""
        gap = percent(1 - self.score)
        if self.bound and UNAVOIDABLE in self.parts:
            name = "optimum" if self.bound.attainable else f"{_kind(self.bound)} bound"
            unavoidable = percent(self.unavoidable)
            return f"The gap to the {name} is {gap}. The causes include {unavoidable} that no policy could avoid."
        if self.evaluation.attainable:
            return f"The gap to the optimum is {gap}."
        start = f"The gap to the LP's value is {gap}."
        if self.bound is None or self.unavoidable < VISIBLE:
            return f"{start} That value is an upper bound, and no tighter one says how much of the gap is unavoidable."
        unavoidable, own = percent(self.unavoidable), percent(1 - self.score - self.unavoidable)
        if self.bound.attainable:
            split, name = f"No policy could avoid {unavoidable}, so {own} is the agent's own.", "exact optimum"
        else:
            split = f"No policy could avoid {unavoidable} or more, so at most {own} is the agent's own."
            name = f"{_kind(self.bound)} bound"
        score = self.evaluation.value / self.bound.value if self.bound.value > 0 else math.nan
        return f"{start} {split} Over the {name} it scores {score:.4f}."

    def plot(self, figure: "Figure | None" = None, *, agent: str | None = None) -> "Figure":
        """Draw the gap by cause, node and flow, over the costliest habits.

        Args:
            figure: An empty figure to draw on. By default a new one, which needs no display.
            agent: The agent's name, for the title.

        Returns:
            The figure, for `savefig`.
        """
        from deadline_env.evaluation.explanation.plot import draw

        subject = f"{agent} on {self.scenario}" if agent else self.scenario
        title = f"{subject}: score {self.score:.4f}, in {self.action_mode} mode. {self.summary()}"
        return draw(figure, title, self.parts, self.by_node, self.by_flow, self.costliest_habits())

    def costliest_habits(self, most: int = SHOWN_HABITS) -> list[Habit]:
        """The first `most` habits, without those too small to print."""
        return [habit for habit in self.habits[:most] if habit.share >= VISIBLE]

    def to_dict(self) -> dict[str, Any]:
        """Everything, as plain data."""
        names = "scenario", "score", "action_mode", "parts", "unavoidable", "by_node", "by_flow"
        return {name: getattr(self, name) for name in names} | {
            "habits": [habit._asdict() for habit in self.habits],
            "losses": [loss._asdict() for loss in self.losses],
            "bound": self.bound and self.bound.to_dict(),
            "evaluation": self.evaluation.to_dict(),
        }

    def __str__(self) -> str:
        title = f"{self.evaluation.task or self.scenario}: {self.evaluation.estimator} score {self.score:.4f}"
        lines = [f"{title}, in {self.action_mode} mode", self.summary()]
        lines += [f"  {cause:<24}{percent(share):>7}" for cause, share in self.parts.items() if abs(share) >= VISIBLE]
        if habits := self.costliest_habits():
            lines += ["Costliest habits:", *(f"  {habit}" for habit in habits)]
        return "\n".join(lines)

    def _grouped(self, place: Literal["node", "flow"]) -> dict[str, dict[str, float]]:
        groups: dict[str, dict[str, float]] = {}
        for loss in self.losses:
            if (name := getattr(loss, place)) is not None:
                shares = groups.setdefault(name, {})
                shares[loss.cause] = shares.get(loss.cause, 0.0) + loss.share
        return dict(sorted(groups.items(), key=lambda group: -sum(group[1].values())))


def _kind(bound: "Bound") -> str:
    return "estimated hindsight" if bound.method == "hindsight" else bound.method
