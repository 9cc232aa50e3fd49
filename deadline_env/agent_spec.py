"""One record that says all about a named agent. Every command, the runner and the reports read it."""

from dataclasses import dataclass
from typing import Literal

Division = Literal["black-box", "structure", "model"]
View = Literal["local", "central"]
Kind = Literal["baseline", "learned", "entry-point", "factory", "checkpoint"]


@dataclass(frozen=True)
class AgentSpec:
    """A reference agent, a learner, a checkpoint or a user's factory. Reading it imports none of them.

    Attributes:
        name: What a user types.
        kind: Which of those it is.
        builder: Its class or factory as `module:name`, or a checkpoint's path.
        summary: One line for lists and reports.
        division: What it may know.
        view: What each node sees when it acts. "local" is a claim, which a task checks.
        observation_mode: The form of its observations.
        action_modes: Those that it can act in, with its default first. Empty if only the built agent can tell.
        trains_on: The scenario that it plays, or families and never that scenario. None if it is not trained here.
        settings: A learner's class of settings as `module:name`. It stands apart, so that reading it needs no torch.
        takes_seed: Whether another seed gives another agent. If not, more runs would only feign certainty.
        heuristic: Whether it is one of the simple rules that learning curves are drawn against.
    """

    name: str
    kind: Kind
    builder: str
    summary: str = ""
    division: Division = "model"
    view: View = "central"
    observation_mode: Literal["flat", "graph"] = "flat"
    action_modes: tuple[str, ...] = ()
    trains_on: Literal["scenario", "families"] | None = None
    settings: str | None = None
    takes_seed: bool = False
    heuristic: bool = False

    @property
    def generalises(self) -> bool:
        """Whether one trained agent plays every network."""
        return self.trains_on == "families"
