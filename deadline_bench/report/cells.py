"""An agent's runs on one scenario, and what their scores are shares of."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

import numpy as np

from deadline_bench.report import estimates
from deadline_bench.report.estimates import Estimate, Floats, Sample
from deadline_bench.results import Result
from deadline_bench.results.model import PinnedBound
from deadline_env.learning import LearningPoint

MEASURES = LearningPoint._fields[1:]
EARLY_STEPS = 100_000
EARLY_WINDOW = (50_000, 105_000)  # agents record points when they like, so the last one in here stands for that step


@dataclass(frozen=True)
class Cell:
    """An agent's jobs on one scenario."""

    agent: str
    scenario: str
    jobs: tuple[Result, ...]
    shared_seeds: tuple[int, ...] = ()  # all the agent's seeds, if each trained one policy for all scenarios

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

    @property
    def over_budget(self) -> bool:
        return any(job.over_budget for job in self.jobs)

    @property
    def stands_in(self) -> bool:
        """Whether the jobs are those of another agent, which is the same algorithm on this scenario."""
        return any(job.agent != self.agent for job in self.jobs)

    @cached_property
    def sample(self) -> Sample:
        scores, key = [run.score for run in self.runs if run.score is not None], self._key
        episodes = self.runs[0].networks or self.runs[0].episodes
        if episodes > 1 and all(len(run.episode_scores) == episodes for run in self.runs):
            sample = Sample.from_episodes(scores, [run.episode_scores for run in self.runs], key)
        else:
            margins = [(run.interval[1] - run.interval[0]) / 2 for run in self.runs if run.interval]
            sample = Sample.from_margins(scores, margins, episodes, key)
        return self._shared(sample, scores)

    @cached_property
    def early_sample(self) -> Sample | None:
        """The validation scores at about `EARLY_STEPS`, if every run has one."""
        low, high = EARLY_WINDOW
        found = [[score for steps, score in _points(run, "score") if low < steps <= high] for run in self.runs]
        return self._of_runs([scores[-1] for scores in found]) if found and all(found) else None

    @cached_property
    def score(self) -> Estimate | None:
        return estimates.mean_score(self.sample) if self.runs else None

    def mean(self, field: str) -> float | None:
        """The mean of a field of `Result.row` over the runs."""
        return known_mean(run.row()[field] for run in self.runs)

    def cost(self, measure: str) -> Estimate | None:
        """A measure at the end of training, if every run has it."""
        found = [getattr(run.learning[-1], measure) if run.learning else None for run in self.runs]
        known = [value for value in found if value is not None]
        if not known or len(known) < len(found):
            return None
        return _over_runs(estimates.mean_score(self._of_runs(known)), [self])

    def curves(self, measure: str) -> list[Floats]:
        """Rows of steps and values, for each run that has any. Step 0 has no place on a logarithmic axis."""
        found = (_points(run, measure) or sorted(run.curve if measure == "score" else ()) for run in self.runs)
        curves = ([point for point in points if point[0] > 0] for points in found)
        return [np.array(curve, dtype=float) for curve in curves if curve]

    @property
    def _key(self) -> str:
        return f"{self.runs[0].agent}\n{self.scenario}"

    def _of_runs(self, values: Sequence[float]) -> Sample:
        """For figures whose noise of evaluation is not recorded."""
        return self._shared(Sample.from_margins(values, [0], 1, self._key), values)

    def _shared(self, sample: Sample, values: Sequence[float]) -> Sample:
        by_seed = {run.seed: value for run, value in zip(self.runs, values, strict=True)}
        return sample.sharing(f"policies\n\n{self.agent}", by_seed, self.shared_seeds) if self.shared_seeds else sample


class Denominator(NamedTuple):
    """What a scenario's scores are shares of."""

    track: str
    optimum: float | None  # unknown until a job has finished
    exact_optimum: float | None
    bound: PinnedBound | None
    lp_optimum: float | None
    networks: int | None  # of a family, each of which has its own; `optimum` is then their mean
    slots: int

    @property
    def estimated(self) -> bool:
        return self.bound is not None and self.bound.method == "hindsight"

    @property
    def word(self) -> str:
        return "optimum" if self.track == "attainable" else "estimated " * self.estimated + "upper bound"

    @property
    def exact_score(self) -> float | None:
        """The best score that any agent can reach, where the exact solver has told."""
        return self.exact_optimum / self.optimum if self.exact_optimum and self.optimum else None


def _points(run: Result, measure: str) -> list[tuple[int, float]]:
    """A measure at the counted steps where it was recorded."""
    return [(point.steps, value) for point in run.learning if (value := getattr(point, measure)) is not None]


def early_gap(cells: Sequence[Cell]) -> Estimate | None:
    """The mean gap at `EARLY_STEPS`, if every run of every cell has one."""
    samples = [cell.early_sample for cell in cells if cell.early_sample]
    if not samples or len(samples) < len(cells):
        return None
    gap = estimates.mean_gap(samples) if len(samples) > 1 else estimates.mean_score(samples[0]).complement()
    return _over_runs(gap, cells)


def _over_runs(estimate: Estimate, cells: Sequence[Cell]) -> Estimate:
    """One run tells nothing of the spread between runs, so it has no such interval."""
    return estimate if all(len(cell.runs) > 1 for cell in cells) else Estimate(estimate.value, math.nan, math.nan)


def known_mean(values: Iterable[float | None]) -> float | None:
    """None if any value is missing, since a mean of the rest would pass for that of all."""
    found = list(values)
    known = [value for value in found if value is not None]
    return fmean(known) if known and len(known) == len(found) else None


def shared_seeds(jobs: Iterable[Result]) -> tuple[int, ...]:
    """An agent's seeds, if it trained once with each and then played every scenario. Otherwise none."""
    runs = [job for job in jobs if job.status == "ok" and job.kind != "reference"]
    seeds = sorted({run.seed for run in runs})
    # Older files do not say. But only such agents may learn for a life without the model, and a training that serves
    # several scenarios leaves the same checkpoint and times in each of their results.
    said = any(run.generalises or (not run.pooled and run.division != "model") for run in runs)
    traced = all(run.checkpoint_hash or run.training_cpu_seconds for run in runs)
    trainings = {(run.seed, run.checkpoint_hash, run.training_cpu_seconds, run.training_wall_seconds) for run in runs}
    return tuple(seeds) if said or (traced and len(seeds) == len(trainings) < len(runs)) else ()
