"""The result of one job: an agent on a scenario with one seed."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveInt,
    ValidationError,
    model_validator,
)

from deadline_env.agent_spec import Division, View
from deadline_env.errors import DeadlineError, ScenarioError
from deadline_env.learning import LearningPoint
from deadline_env.scenario.formats.text import NOT_UTF8, UNREADABLE, read_text
from deadline_env.suites.model import Estimator, PinnedBound, RankedBy, Track

FORMAT_VERSION = 2  # version 1 has no divisions, estimators or pinned bounds, and reads as the defaults
NOT_IN_ROW = {"version", "interval", "tracks", "settings", "versions", "episode_scores", "curve", "regret"}
NOT_IN_ROW |= {
    "throughput",
    "usage",
    "budget",
    "overspend",
    "target",
    "delivery_ratio",
    "bound",
    "regret_errors",
    "learning",
}
DERIVED_IN_ROW = ("track", "total_overspend", "largest_shortfall", "worst_tenth", "over_budget")
STEP_ALLOWANCE = 0.05  # a learner's last batch may pass the budget by this share
EPISODE_DECIMALS = {"plain": 5, "controlled": 7}  # well below each one's noise

AgentKind = Literal["reference", "learned", "outside"]
Key = tuple[str, str, int]  # agent, scenario, seed


class ResultError(DeadlineError, ValueError):
    """A result file is faulty, or results do not belong together."""


class DamagedResultError(ResultError):
    """A result file is not JSON, as when a copy was cut short. Running its job again replaces it."""


class Result(BaseModel):
    """One job's settings and outcome. docs/suites.md describes every field.

    Attributes:
        agent: Its name in the results. With `scenario` and the training `seed`, it names the job.
        division: What the agent could know. None in a file of version 1.
        status: `ok`, or else `skipped` or `failed`, with a `reason` and no score.
        score: `value / optimum`.
        interval: The score's 95% interval, over this run's evaluation episodes.
        value: Weighted timely throughput and bonuses a slot, less the charge for overspend.
        optimum: The bound that the suite pins, or else the LP's value.
        attainable: False where `optimum` is an upper bound.
        curve: Pairs of training steps and the validation score then.

    Example:
        >>> from deadline_bench.report import published_folder
        >>> result = read_result(published_folder() / "edf" / "relay-seed0.result.json")
        >>> result.key, result.track, result.row()["status"]
        (('edf', 'relay', 0), 'bound', 'ok')
    """

    # Unknown keys are kept: a later release may add fields without a new format version.
    model_config = ConfigDict(frozen=True, extra="allow", allow_inf_nan=False)

    version: int = FORMAT_VERSION
    agent: str = Field(min_length=1)
    kind: AgentKind
    division: Division | None = None
    view: View | None = None  # "local" only where that was checked
    generalises: bool | None = None  # whether one trained agent plays every scenario
    scenario: str = Field(min_length=1)
    seed: NonNegativeInt
    status: Literal["ok", "skipped", "failed"]
    reason: str | None = None

    score: float | None = None
    interval: tuple[float, float] | None = None
    task_score: float | None = None  # in suite v0, the score on today's leaderboard
    value: float | None = None
    optimum: float | None = None
    attainable: bool
    bound: PinnedBound | None = None  # where the suite pins `optimum`
    lp_optimum: float | None = None  # the LP's value there
    exact_optimum: float | None = None  # on the rows of the `exact` agent
    estimator: Estimator = "plain"  # the one really used
    action_mode: str | None = None
    deterministic: bool

    training_steps: NonNegativeInt | None = None
    steps_counted: bool | None = None  # if not, they are as the agent declared
    step_budget: PositiveInt | None = None
    training_wall_seconds: NonNegativeFloat | None = None
    training_cpu_seconds: NonNegativeFloat | None = None
    wall_seconds: NonNegativeFloat | None = None
    cpu_seconds: NonNegativeFloat | None = None

    suite: str
    episodes: PositiveInt
    slots: PositiveInt
    evaluation_seed: NonNegativeInt
    pooled: bool = True  # if not, each episode is a life
    networks: PositiveInt | None = None  # of a family. Each has `episodes` lives, and one of the `episode_scores`
    suite_estimator: Estimator = "plain"
    suite_seeds: PositiveInt | None = None  # the training runs that the suite asks for
    ranking: RankedBy = "iqm"
    tracks: dict[Track, tuple[str, ...]]  # the whole suite, so that a report knows what an agent left out
    scenario_hash: str = Field(pattern="^[0-9a-f]{64}$")
    moves: NonNegativeInt | None = None  # the length of an action
    fingerprint: str  # of the job's settings; the seeds of one agent on one scenario share it
    spec: str  # what was run under the name `agent`, with no folder
    code_hash: str | None = None  # of an outside factory's files
    checkpoint_hash: str | None = None  # of the trained checkpoint, if it was kept
    settings: dict[str, Any] = {}
    versions: dict[str, str] = {}
    processor: str | None = None

    throughput: dict[str, float] = {}
    usage: dict[str, float] = {}
    budget: dict[str, float] = {}
    overspend: dict[str, float] = {}
    mean_overspend: float | None = None  # of a family: all nodes' together, a slot
    target: dict[str, float] = {}  # by flow, as is the next
    delivery_ratio: dict[str, float] = {}
    episode_scores: tuple[float, ...] = ()  # jackknife pseudo-values, by which a report pairs agents and scenarios
    curve: tuple[tuple[NonNegativeInt, float], ...] = ()
    regret: tuple[tuple[PositiveInt, float], ...] = ()  # along a life
    regret_errors: tuple[float, ...] = ()  # the standard error of each of those points
    learning: tuple[LearningPoint, ...] = ()
    curve_ceiling: float | None = None  # the optimal policy's score, measured as the curve's points are

    @model_validator(mode="after")
    def _has_outcome(self) -> Self:
        if self.status == "ok" and None in (self.score, self.interval, self.value, self.optimum):
            raise ValueError("a result with status ok needs score, interval, value and optimum")
        if self.status != "ok" and not self.reason:
            raise ValueError(f"a result with status {self.status} needs a reason")
        if self.status != "ok" and self.score is not None:
            raise ValueError(f"a result with status {self.status} cannot have a score")
        if self.target.keys() != self.delivery_ratio.keys():
            raise ValueError("target and delivery_ratio must name the same flows")
        return self

    @property
    def key(self) -> Key:
        return self.agent, self.scenario, self.seed

    @property
    def track(self) -> Track:
        return "attainable" if self.attainable else "bound"

    @property
    def over_budget(self) -> bool:
        """Whether training took too many steps for a rank."""
        return bool(self.step_budget and (self.training_steps or 0) > (1 + STEP_ALLOWANCE) * self.step_budget)

    @property
    def total_overspend(self) -> float | None:
        """The usage above all budgets together, a slot. None where it was not measured."""
        return sum(self.overspend.values()) if self.status == "ok" and not self.networks else self.mean_overspend

    @property
    def largest_shortfall(self) -> float | None:
        """The most by which a flow's delivery ratio is below its target. None without targets."""
        return max((max(self.target[flow] - ratio, 0) for flow, ratio in self.delivery_ratio.items()), default=None)

    @property
    def worst_tenth(self) -> float | None:
        """The mean score of a family's worst tenth of networks. None for one scenario."""
        if not (self.networks and self.episode_scores):
            return None
        from deadline_env.evaluation.family import worst_tenth

        return worst_tenth(self.episode_scores)

    @property
    def protocol(self) -> str:
        """How the score was measured, in words. Only results that agree on this can be compared."""
        method = ", controlled score" * (self.suite_estimator == "controlled")
        method += f", ranked by {self.ranking.removeprefix('gap-by-').replace('-', ' ')}" * (self.ranking != "iqm")
        size = f"{self.episodes:,} " + (f"episodes of {self.slots:,} slots" if self.pooled else "lives on each network")
        return f"suite {self.suite} ({size}, seed {self.evaluation_seed}{method})"

    def rescored(self, bounds: Mapping[str, PinnedBound]) -> "Result":
        """The same measurement under other pinned bounds.

        Args:
            bounds: By scenario. Those of other scenarios only move them to their tracks.

        Returns:
            A copy in which every share is one of the new bound. `value` stays as it was measured. A family's
            result stays as it is, since each network has a bound of its own.
        """
        tracks: dict[Track, tuple[str, ...]] = dict.fromkeys(self.tracks, ())
        for track, names in self.tracks.items():
            for name in names:
                own = bounds[name].track if name in bounds else track
                tracks[own] = (*tracks.get(own, ()), name)
        fields: dict[str, Any] = {"tracks": tracks}
        if (bound := bounds.get(self.scenario)) and not self.networks:
            fields |= {"bound": bound, "attainable": bound.attainable}
            if self.status == "ok":
                fields |= self._shares_of(bound.value)
        return self.model_copy(update=fields)

    def _shares_of(self, optimum: float) -> dict[str, Any]:
        assert self.value is not None and self.optimum is not None and self.interval is not None
        factor, decimals = self.optimum / optimum, EPISODE_DECIMALS[self.estimator]
        return {
            "optimum": optimum,
            "lp_optimum": self.lp_optimum or self.optimum,
            "score": self.value / optimum,
            "interval": (self.interval[0] * factor, self.interval[1] * factor),
            "episode_scores": tuple(round(score * factor, decimals) for score in self.episode_scores),
            "curve": tuple((steps, round(score * factor, 5)) for steps, score in self.curve),
            "regret": tuple((slot, round(slot - (slot - loss) * factor, 3)) for slot, loss in self.regret),
            "regret_errors": tuple(round(error * factor, 3) for error in self.regret_errors),
            "learning": tuple(point.rescored(self.optimum, optimum) for point in self.learning),
            "curve_ceiling": self.curve_ceiling and round(self.curve_ceiling * factor, 5),
        }

    def row(self) -> dict[str, Any]:
        """The scalar fields as one flat dict, as `pandas.DataFrame` takes them."""
        low, high = self.interval or (None, None)
        head = {name: getattr(self, name) for name in ("agent", "scenario", "seed", "status", "score")}
        rest = {name: getattr(self, name) for name in Result.model_fields if name not in NOT_IN_ROW}
        derived = {
            "score_low": low,
            "score_high": high,
        }
        derived |= {name: getattr(self, name) for name in DERIVED_IN_ROW}
        return head | derived | rest | {"bound_method": self.bound and self.bound.method}

    def to_json(self) -> str:
        """One field a line: small, and readable in a diff."""
        fields = self.model_dump(mode="json", exclude_none=True, exclude_unset=self.version == 1)
        lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in fields.items() if value not in ({}, [])]
        return "{\n" + ",\n".join(lines) + "\n}\n"


def read_result(path: Path) -> Result:
    """Read one result file, or raise `ResultError` with its name and the cause."""
    try:
        text = read_text(path)
    except ScenarioError as error:
        raise ResultError(str(error)) from None
    if UNREADABLE in text:
        raise ResultError(f"{path}: {NOT_UTF8}")
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise DamagedResultError(f"{path}: not valid JSON ({error}); run its job again") from None
    version = data.get("version") if isinstance(data, dict) else None
    if not isinstance(version, int | float) or version < 1:
        raise ResultError(f"{path}: not a result file, as it has no `version` number")
    if version > FORMAT_VERSION:
        raise ResultError(
            f"{path}: result format {version} is newer than this release reads ({FORMAT_VERSION}); upgrade deadline-env"
        )
    try:
        return Result.model_validate(data)
    except ValidationError as error:
        fault = error.errors()[0]
        place = "".join(f"{part}: " for part in fault["loc"])
        raise ResultError(f"{path}: {place}{fault['msg'].removeprefix('Value error, ')}") from None
