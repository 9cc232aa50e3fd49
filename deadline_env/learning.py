"""What training has cost and reached so far."""

from typing import NamedTuple


class LearningPoint(NamedTuple):
    """One point of a learning curve. What was not measured is None.

    Attributes:
        steps: The slots that all training envs had played.
        score: The agent's score then, on validation traffic and the task's scale.
        regret: The optimum × steps, less what those slots earned.
        violation: The sum over nodes of the usage above budget × steps.
        duality_gap: The dual function at the agent's `multipliers`, less the LP's value.
    """

    steps: int
    score: float | None = None
    regret: float | None = None
    violation: float | None = None
    duality_gap: float | None = None

    def rescored(self, old: float, new: float) -> "LearningPoint":
        """The same point, measured against the optimum `new` in place of `old`."""
        regret = None if self.regret is None else self.regret + (new - old) * self.steps
        return self._replace(score=self.score and self.score * old / new, regret=regret)
