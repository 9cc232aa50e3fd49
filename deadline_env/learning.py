"""Learning curves, with what training has cost so far."""

import math
import warnings
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

from deadline_env.errors import AgentWarning, OptionError

if TYPE_CHECKING:
    from deadline_env.benchmark import Task
    from deadline_env.simulator.tally import Totals

RECORDERS: "WeakKeyDictionary[object, Recorder]" = WeakKeyDictionary()  # by `make_env`, which must not show its curve


class LearningPoint(NamedTuple):
    """One point of a learning curve. What was not measured is None.

    Attributes:
        steps: The slots that all training envs had played. Where they cannot be counted, the agent's `training_steps`.
        score: The agent's score then, on validation traffic and the task's scale.
        regret: The optimum × steps, less what those slots earned.
        violation: The sum over nodes of the usage above budget × steps.
        duality_gap: The dual function at the agent's `multipliers`, less the optimum.
    """

    steps: int
    score: float | None = None
    regret: float | None = None
    violation: float | None = None
    duality_gap: float | None = None

    def rescored(self, old: float, new: float) -> "LearningPoint":
        """The same point, measured against the optimum `new` in place of `old`."""
        return self._replace(
            score=self.score and self.score * old / new,
            regret=None if self.regret is None else self.regret + (new - old) * self.steps,
            duality_gap=None if self.duality_gap is None else self.duality_gap + old - new,
        )


class Recorder:
    """Keeps the curve of one training run. Every point meets the same validation traffic, which `seed` chooses."""

    def __init__(self, task: "Task", seed: int) -> None:
        self.task, self.seed = task, seed
        self.points: list[LearningPoint] = []

    def add(self, agent: Any, totals: "Totals") -> Any:
        """Score the agent as it stands, and return that evaluation. A second point at one step replaces the first."""
        from deadline_env.evaluation.agent import attributes_of

        found = self.task.for_curves.evaluate(agent, seed=self.seed, purpose="validation")
        own = attributes_of(agent)
        steps = totals.steps if totals.counted else max(totals.steps, int(own.training_steps or own.num_timesteps or 0))
        point = LearningPoint(steps, None if math.isnan(found.score) else found.score)
        if totals.counted:  # or else the totals hold only a part of the training
            point = point._replace(violation=totals.violation)
        if self.task.pooled and set(totals.networks) <= {self.task.tables.name} and point.score is not None:
            regret = self.task.optimum.value * totals.steps - totals.earned if totals.counted else None
            point = point._replace(regret=regret, duality_gap=self._duality_gap(own.multipliers))
        self.points[:] = [*(earlier for earlier in self.points if earlier.steps < point.steps), point]
        return found

    def _duality_gap(self, prices: Any) -> float | None:
        from deadline_env.optimum import dual_function

        if prices is None:
            return None
        try:
            return dual_function(self.task.tables, prices) - self.task.optimum.value
        except OptionError as error:
            message = f"the curve has no duality gap, since `multipliers` must map nodes to prices ({error})"
            warnings.warn(message, AgentWarning, stacklevel=1)
            return None
