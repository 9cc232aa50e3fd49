"""What a suite file holds."""

import re
from collections.abc import Mapping, Sequence
from math import hypot
from statistics import fmean
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, FailFast, Field, PositiveFloat, model_validator

from deadline_env.limits import MAX_EPISODES, MAX_SLOTS
from deadline_env.scenario.faults import Fault, show
from deadline_env.scenario.fields import Document, Name, Part, sized, whole_in

MAX_SCENARIOS = 1000
MAX_SEEDS = 1000
MAX_SEED = 2**32 - 1
MAX_TRAINING_STEPS = 10**12

Track = Literal["attainable", "bound"]
Estimator = Literal["plain", "controlled"]
RankedBy = Literal["iqm", "gap-by-division", "gap-by-division-and-view"]


def _to_reference(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise Fault(f"expected a bundled name or a scenario file's path, not {show(value)}")
    return value.strip()


def _to_hash(value: Any) -> str:
    if not isinstance(value, str) or not re.fullmatch("[0-9a-f]{16,64}", value.lower()):
        raise Fault(f"expected the first 16 or more hex digits of the scenario's hash, not {show(value)}")
    return value.lower()


def _to_members(value: Any) -> tuple[Any, ...]:
    items = sized(value, "scenarios", 1, MAX_SCENARIOS)
    return tuple(item if isinstance(item, Mapping) else {"scenario": item} for item in items)


class PinnedBound(BaseModel):
    """The value that a suite divides a scenario's scores by, with the fields of `deadline_env.bound`'s answer."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    value: PositiveFloat
    interval: tuple[float, float]
    method: str = Field(min_length=1)
    attainable: bool

    @model_validator(mode="after")
    def _is_inside(self) -> Self:
        if not self.interval[0] <= self.value <= self.interval[1]:
            raise ValueError(f"the value {self.value:g} lies outside its interval")
        return self

    @property
    def track(self) -> Track:
        return "attainable" if self.attainable else "bound"


def mean_bound(bounds: Sequence[PinnedBound]) -> PinnedBound:
    """Of a family's networks, whose errors are independent. It has the least certain of their methods."""
    mean, methods = fmean(each.value for each in bounds), {each.method for each in bounds}
    margin = hypot(*((each.interval[1] - each.interval[0]) / 2 for each in bounds)) / len(bounds)
    return PinnedBound(
        value=mean,
        interval=(mean - margin, mean + margin),
        method="hindsight" if "hindsight" in methods else max(methods),
        attainable=all(each.attainable for each in bounds),
    )


class Member(Part):
    """One scenario of a suite. `track` and `hash`, if given, are checked against it, and `bound` divides its scores.

    With `networks`, it names a family, and stands for the first so many of its test split. `bounds` has one for each.
    """

    scenario: Annotated[str, BeforeValidator(_to_reference)]
    networks: Annotated[int, BeforeValidator(whole_in(2, MAX_SCENARIOS))] | None = None
    slots: Annotated[int, BeforeValidator(whole_in(1, MAX_SLOTS))] | None = None
    ranked: bool = True
    name: Name | None = None
    track: Track | None = None
    hash: Annotated[str, BeforeValidator(_to_hash)] | None = None
    bound: PinnedBound | None = None
    bounds: Annotated[tuple[PinnedBound, ...], FailFast()] = ()

    @property
    def pinned(self) -> PinnedBound | None:
        return mean_bound(self.bounds) if self.bounds else self.bound


class SuiteFile(Document):
    """A suite as it is written. What is left out is as in v0."""

    name: Name | None = None
    description: str | None = None
    episodes: Annotated[int, BeforeValidator(whole_in(2, MAX_EPISODES))] = 32  # an interval needs two
    slots: Annotated[int, BeforeValidator(whole_in(1, MAX_SLOTS))] = 10_000
    evaluation_seed: Annotated[int, BeforeValidator(whole_in(0, MAX_SEED))] = 0
    seeds: Annotated[int, BeforeValidator(whole_in(1, MAX_SEEDS))] = 5
    training_steps: Annotated[int, BeforeValidator(whole_in(1, MAX_TRAINING_STEPS))] | None = None
    step_budget: Annotated[int, BeforeValidator(whole_in(1, MAX_TRAINING_STEPS))] | None = None
    estimator: Estimator = "plain"
    pooled: bool = True
    ranking: RankedBy = "iqm"
    scenarios: Annotated[tuple[Member, ...], FailFast(), BeforeValidator(_to_members)]
