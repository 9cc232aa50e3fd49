"""What a graph does not say: the choices that turn it into a scenario."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ValidationInfo, model_validator

from deadline_env import limits
from deadline_env.scenario.arrivals import Arrivals, to_arrivals
from deadline_env.scenario.faults import Fault, unknown
from deadline_env.scenario.fields import (
    Name,
    Part,
    Peak,
    Probability,
    is_list,
    list_of,
    number_in,
    to_probability,
    whole_in,
)
from deadline_env.scenario.parts import Target

Rate = Annotated[float, BeforeValidator(number_in(0, limits.MAX_RATE))]
Budget = Annotated[float, BeforeValidator(number_in(0, limits.MAX_BUDGET))]


def _to_ends(value: Any) -> tuple[float, ...]:
    ends = list_of(to_probability, "probabilities", 1, 2)(value if is_list(value) else [value])
    return ends[0], ends[-1]


def _to_weights(value: Any) -> tuple[float, ...]:
    return list_of(number_in(0, limits.MAX_WEIGHT), "weights", 1, limits.MAX_FLOWS)(
        value if is_list(value) else [value]
    )


def _to_arrivals(value: Any, info: ValidationInfo) -> Any:
    kinds = ("poisson", "bernoulli", "constant")
    if isinstance(value, Mapping | Arrivals):
        if (arrivals := to_arrivals(value, info)).followed is not None:
            raise Fault("a builder's arrivals cannot follow a channel; add that to the scenario afterwards", "channel")
        return arrivals
    if not isinstance(value, str) or value not in kinds:
        raise Fault(unknown("kind", value, kinds))
    return value


class BuildSettings(Part):
    """The keywords of every builder.

    Attributes:
        name: The scenario's name; by default the source's.
        description: Free text.
        success: For edges with none: one probability, or a pair for the shortest and the longest. An edge's length
            is its `dist`, `distance` or `length`, or else the great circle between the `latitude` and `longitude` of
            its ends.
        edge_weight: What the edges' `weight`, or the third column of an edge list, stands for.
        min_success: Weaker links are left out.
        sink: In place of demands, every other node sends to this one.
        rate: Packets a slot from each node to the sink.
        largest: Keep only this many demands.
        mean_rate: Scale the kept demands to this mean.
        arrivals: `poisson`, `bernoulli` or `constant`. With `sink`, also a mapping as in a scenario file, such as a
            trace, which then gives the rate too.
        weights: Given to the flows in turn.
        target: Given to every flow, as in a scenario file: `{"ratio": 0.5, "bonus": 10}`.
        slack: A flow's deadline less the hops of its path.
        routing: `fixed` on the path of fewest expected attempts, or `free`.
        budget_share: A node's budget as a share of the attempts that carrying everything would take, or None.
        budget: One budget for every node that can send, in place of a share.
        peak: One hard limit for every node that can send.
        half_duplex: Whether a node takes part in only one attempt a slot, as sender or receiver.
        hopping: Whether senders hop over the radio channels of each edge's `success_by_channel`, as in TSCH. Routes
            and budgets still follow the mean `success`.

    Example:
        >>> BuildSettings(success=0.9).success
        (0.9, 0.9)
    """

    name: Name | None = None
    description: str = ""

    success: Annotated[tuple[float, float], BeforeValidator(_to_ends)] | None = None
    edge_weight: Literal["success", "dist", "peak", "ignore"] | None = None
    min_success: Probability = 0.0

    sink: Name | None = None
    rate: Rate = 0.1
    largest: Annotated[int, BeforeValidator(whole_in(1, limits.MAX_FLOWS))] | None = None
    mean_rate: Rate | None = None
    arrivals: Annotated[str | Arrivals, BeforeValidator(_to_arrivals)] = "poisson"
    weights: Annotated[tuple[float, ...], BeforeValidator(_to_weights)] = (1.0, 2.0, 3.0)
    target: Target | None = None
    slack: Annotated[int, BeforeValidator(whole_in(0, limits.MAX_DEADLINE))] = 3
    routing: Literal["fixed", "free"] = "fixed"

    budget_share: Budget | None = 0.6
    budget: Budget | None = None
    peak: Peak | None = None
    half_duplex: bool = False
    hopping: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.budget is not None and self.budget_share is not None and "budget_share" in self.model_fields_set:
            raise Fault("give either 'budget' or 'budget_share', not both")
        if self.sink is None and "rate" in self.model_fields_set:
            raise Fault("'rate' goes with 'sink'; scale demands with 'mean_rate'")
        has_rate = "rate" in self.model_fields_set or self.mean_rate is not None
        if not isinstance(self.arrivals, str) and (self.sink is None or has_rate):
            raise Fault("these arrivals set their own rate, so they go with 'sink', and with no 'rate' or 'mean_rate'")
        return self
