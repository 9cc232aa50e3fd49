"""An agent's runs on one scenario, and what their scores are shares of."""

from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

from deadline_bench.report import estimates
from deadline_bench.report.estimates import Estimate, Sample
from deadline_bench.results import Result
from deadline_bench.results.model import PinnedBound


@dataclass(frozen=True)
class Cell:
    """An agent's jobs on one scenario."""

    agent: str
    scenario: str
    jobs: tuple[Result, ...]

    @cached_property
    def runs(self) -> list[Result]:
        return [job for job in self.jobs if job.status == "ok"]

    @property
    def status(self) -> str:
        """ok, incomplete (only some runs finished), failed, skipped or not run."""
        if self.runs:
            return "ok" if len(self.runs) == len(self.jobs) else "incomplete"
        return min((job.status for job in self.jobs), default="not run")

    @property
    def lacks_repeats(self) -> bool:
        """A single run of an agent that might score otherwise if trained again. A fixed rule would not."""
        return len(self.runs) == 1 and self.runs[0].kind != "reference"

    @property
    def lacks_runs(self) -> bool:
        """Several training runs, but fewer than the suite asks for."""
        return bool(self.runs) and 1 < len(self.jobs) < (self.runs[0].suite_seeds or 0)

    @cached_property
    def sample(self) -> Sample:
        scores = [run.score for run in self.runs if run.score is not None]
        episodes, key = self.runs[0].networks or self.runs[0].episodes, f"{self.agent}\n{self.scenario}"
        if episodes > 1 and all(len(run.episode_scores) == episodes for run in self.runs):
            return Sample.from_episodes(scores, [run.episode_scores for run in self.runs], key)
        margins = [(run.interval[1] - run.interval[0]) / 2 for run in self.runs if run.interval]
        return Sample.from_margins(scores, margins, episodes, key)

    @cached_property
    def score(self) -> Estimate | None:
        return estimates.mean_score(self.sample) if self.runs else None

    def mean(self, field: str) -> float | None:
        """The mean of a field of `Result.row` over the runs that have it."""
        values = [value for run in self.runs if (value := run.row()[field]) is not None]
        return fmean(values) if values else None


class Denominator(NamedTuple):
    """What a scenario's scores are shares of."""

    track: str
    optimum: float | None  # unknown until a job has finished
    exact_optimum: float | None
    bound: PinnedBound | None
    lp_optimum: float | None

    @property
    def word(self) -> str:
        return "optimum" if self.track == "attainable" else "upper bound"

    @property
    def exact_score(self) -> float | None:
        """The best score that any agent can reach, where the exact solver has told."""
        return self.exact_optimum / self.optimum if self.exact_optimum and self.optimum else None
