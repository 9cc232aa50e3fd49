"""What every method of `bound` returns."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal, NamedTuple

Method = Literal["lp", "exact", "hindsight"]


@dataclass(frozen=True)
class Bound:
    """A value that no policy's expected weighted timely throughput passes, after the charge for overspend.

    It holds for episodes of any length.

    Attributes:
        value: The bound, a slot. From `hindsight` it is an unbiased estimate of the bound.
        interval: From `hindsight`, a 95% confidence interval, which allows for events too rare for the windows to
            show. From the others, two values between which the method's answer is proved to lie.
        method: `lp`, `exact` or `hindsight`.
        attainable: Whether some policy reaches the value in the long run, which makes it the optimum.
        scenario_digest: The digest of the scenario that it holds for.
        windows: How many windows `hindsight` averaged. The same seed and windows give the same bound again.
        outcomes: For each method that was tried, its answer or why it gave none, in words.

    Example:
        >>> from deadline_env import bound
        >>> loose = bound("relay", "lp")
        >>> round(loose.value, 3), loose.attainable
        (1.632, False)
    """

    value: float
    interval: tuple[float, float]
    method: Method
    attainable: bool
    scenario_digest: str
    windows: int = 0
    outcomes: dict[Method, str] = field(default_factory=dict, repr=False, compare=False)

    @property
    def estimated(self) -> bool:
        """Whether the value comes from random windows. If not, it is proved."""
        return self.method == "hindsight"

    def to_dict(self) -> dict[str, Any]:
        """The fields, as plain data."""
        return asdict(self)


class Answer(NamedTuple):
    """One method's bound, and what `Bound.outcomes` says of it."""

    bound: Bound
    words: str
    reliable: bool = True  # false for an estimate that its windows cannot support
