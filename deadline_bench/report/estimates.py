"""Estimates and their 95% intervals, from each scenario's runs. docs/reports.md explains the method.

A score is uncertain for two reasons. Training runs differ, which resampling the runs shows. And all runs meet the same
evaluation traffic, whose luck no resampling of runs can show, so it is added from the scores of the episodes.
"""

import hashlib
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr, stdtrit

Floats = NDArray[np.float64]

RESAMPLES = 4000
UPPER_LEVEL = 0.975


class Estimate(NamedTuple):
    """A value and its 95% interval."""

    value: float
    low: float
    high: float

    @property
    def margin(self) -> float:
        return (self.high - self.low) / 2

    def complement(self) -> "Estimate":
        """1 less it: the gap of a score, or the chance of the opposite."""
        return Estimate(1 - self.value, 1 - self.high, 1 - self.low)


@dataclass(frozen=True, eq=False)
class Sample:
    """One agent's runs on one scenario: a stratum of the bootstrap."""

    scores: Floats  # (runs,)
    noise: float  # the standard error that the evaluation traffic gives their mean
    episodes: int
    key: str  # seeds the resampling, so that no estimate depends on which other agents are in the report
    episode_errors: Floats | None = None  # (episodes,): each one's part in `noise`, which is their norm
    policies: str | None = None  # names trained policies that other samples share, and that are drawn for all at once
    run_of_policy: tuple[int, ...] = ()  # each one's index in `scores`, or -1 if it has no score here

    @classmethod
    def from_episodes(cls, scores: ArrayLike, episode_scores: ArrayLike, key: str) -> "Sample":
        """`episode_scores` is (runs, episodes). Episode i has the same seed for every agent and scenario."""
        means = np.mean(np.asarray(episode_scores, dtype=float), axis=0)
        errors = (means - means.mean()) / math.sqrt(len(means) * (len(means) - 1))
        return cls(np.sort(np.asarray(scores, dtype=float)), float(np.linalg.norm(errors)), len(means), key, errors)

    @classmethod
    def from_margins(cls, scores: ArrayLike, margins: ArrayLike, episodes: int, key: str) -> "Sample":
        """For results with no episode scores: the half-widths of the runs' own 95% intervals."""
        noise = math.sqrt(np.mean(np.square(margins))) / stdtrit(max(episodes - 1, 1), UPPER_LEVEL)
        return cls(np.sort(np.asarray(scores, dtype=float)), float(noise), episodes, key)

    def sharing(self, policies: str, scores: Mapping[int, float], seeds: Sequence[int]) -> "Sample":
        """The same runs, as those of policies that play other scenarios too. `scores` is by seed, one of `seeds`."""
        order = sorted(scores, key=scores.__getitem__)
        places = tuple(order.index(seed) if seed in scores else -1 for seed in seeds)
        return replace(self, policies=policies, run_of_policy=places)

    @cached_property
    def mean(self) -> float:
        return math.fsum(self.scores) / len(self.scores)

    @property
    def between_runs(self) -> float:
        """The variance that the luck of training gives the mean."""
        return float(self.scores.var(ddof=1)) / len(self.scores) if len(self.scores) > 1 else 0.0

    @property
    def freedoms(self) -> tuple[int, int]:
        """The degrees of freedom behind the two errors: between runs, and from the traffic."""
        return max(len(self.scores) - 1, 1), max(self.episodes - 1, 1)

    @cached_property
    def errors(self) -> tuple[Floats, Floats]:
        """Resampled errors: between runs (resamples, runs), and from the traffic that they share (resamples, 1)."""
        random = _random(self.key)
        runs = len(self.scores)
        # The plain bootstrap's variance is too small by (runs - 1) / runs.
        deviations = (self.scores - self.mean) * math.sqrt(runs / max(runs - 1, 1))
        picks = random.randint(runs, size=(RESAMPLES, runs), dtype=np.int64)
        if self.policies:
            shared = _random(self.policies).choice(self.run_of_policy, (RESAMPLES, len(self.run_of_policy)))
            # Policies with no score here go last, and this sample's own draws stand in for those that remain.
            shared = np.take_along_axis(shared, np.argsort(shared < 0, kind="stable"), axis=1)[:, :runs]
            picks = np.where(shared < 0, picks, shared)
        drawn = deviations[picks]
        if self.episode_errors is None:
            return drawn, self.noise * random.standard_normal((RESAMPLES, 1))
        return drawn, _episode_weights(RESAMPLES, self.episodes) @ self.episode_errors[:, None]

    @cached_property
    def mean_errors(self) -> Floats:
        """What each of the two errors adds to the mean score: (2, resamples)."""
        return np.array([errors.mean(axis=1) for errors in self.errors])

    def resampled(self, *, with_traffic: bool = True) -> Floats:
        """Scores (resamples, runs)."""
        between_runs, traffic = self.errors
        return self.mean + between_runs + traffic * with_traffic


def mean_score(sample: Sample) -> Estimate:
    """The mean over runs, with Student's interval. For one run this is its own, without any allowance for skew."""
    return _student(sample.mean, [sample.between_runs, sample.noise**2], sample.freedoms)


def paired_lead(first: Sample, second: Sample) -> Estimate:
    """The first mean less the second. Both met the same episodes, or networks, so the luck that they share cancels."""
    assert first.episode_errors is not None and second.episode_errors is not None
    unshared = float(np.sum((first.episode_errors - second.episode_errors) ** 2))
    variances = [first.between_runs, second.between_runs, unshared]
    return _student(first.mean - second.mean, variances, [first.freedoms[0], *second.freedoms])


def _student(value: float, variances: Sequence[float], freedoms: Sequence[int]) -> Estimate:
    margin = _quantile(variances, freedoms) * math.sqrt(sum(variances))
    return Estimate(value, value - margin, value + margin)


def interquartile_mean(samples: Sequence[Sample]) -> Estimate:
    """The mean of the middle half of all runs. Each scenario weighs the same, however many runs it has."""
    return _bootstrap(_middle_mean, samples)


def mean_gap(samples: Sequence[Sample]) -> Estimate:
    """1 - score, averaged over scenarios. It is not clipped at 0, which would turn noise into a gap."""
    return _bootstrap(lambda scores, weights: 1 - scores @ weights, samples)


def profile(samples: Sequence[Sample], thresholds: Floats) -> Floats:
    """The share of runs that score above each threshold."""
    return np.mean([(sample.scores > thresholds[:, None]).mean(axis=1) for sample in samples], axis=0)


def profile_band(samples: Sequence[Sample], thresholds: Floats) -> tuple[Floats, Floats]:
    """The low and high ends of a pointwise interval for `profile`."""
    _, resampled, weights = _pooled(samples)
    # Most thresholds lie clear of every run, where all resamples agree.
    lowest, highest = resampled.min(axis=0), resampled.max(axis=0)
    low = (lowest > thresholds[:, None]) @ weights
    high = low.copy()
    for index, threshold in enumerate(thresholds):
        if np.any((lowest <= threshold) & (threshold < highest)):
            low[index], high[index] = _percentiles((resampled > threshold) @ weights, samples)
    shares = profile(samples, thresholds)
    return np.minimum(low, shares), np.maximum(high, shares)


def probability_of_beating(pairs: Sequence[tuple[Sample, Sample]]) -> Estimate:
    """The chance that a run of the first agent beats one of the second, on a scenario drawn from `pairs`."""
    value = math.fsum(_wins(first.scores, second.scores) for first, second in pairs) / len(pairs)
    samples = [sample for pair in pairs for sample in pair]
    ends = [value]
    # Added noise pulls a share of wins towards one half, so the interval also covers the one without it.
    for luck in (True, False):
        wins = [_wins(*(sample.resampled(with_traffic=luck) for sample in pair)) for pair in pairs]
        ends += _percentiles(np.mean(wins, axis=0), samples)
    return Estimate(value, min(ends), max(ends))


def _random(key: str) -> np.random.RandomState:
    # NumPy keeps RandomState's streams the same in every release, and does not promise that for Generator.
    return np.random.RandomState(list(hashlib.sha256(key.encode(errors="replace")).digest()))


@lru_cache(maxsize=1)
def _episode_weights(resamples: int, episodes: int) -> Floats:
    """All samples share these, which keeps the correlation that common traffic causes."""
    return _random("episodes").standard_normal((resamples, episodes))


def _bootstrap(statistic: Callable[[Floats, Floats], Floats], samples: Sequence[Sample]) -> Estimate:
    scores, resampled, weights = _pooled(samples)
    value, replicates = float(statistic(scores, weights)), statistic(resampled, weights)
    margin = _effective_quantile(replicates, samples) * float(replicates.std())
    return Estimate(value, value - margin, value + margin)


def _pooled(samples: Sequence[Sample]) -> tuple[Floats, Floats, Floats]:
    """All scores (runs,), their resamples (resamples, runs), and weights (runs,) that sum to 1."""
    return (
        np.concatenate([sample.scores for sample in samples]),
        np.concatenate([sample.resampled() for sample in samples], axis=1),
        np.concatenate([np.full(len(sample.scores), 1 / len(sample.scores) / len(samples)) for sample in samples]),
    )


def _middle_mean(scores: Floats, weights: Floats) -> Floats:
    """Over the last axis. A run that straddles a quartile counts with the part of its weight that lies inside."""
    order = np.argsort(scores, axis=-1)
    reached = np.cumsum(weights[order], axis=-1)
    inside = np.clip(reached, 0.25, 0.75) - np.clip(reached - weights[order], 0.25, 0.75)
    return 2 * (np.take_along_axis(scores, order, axis=-1) * inside).sum(axis=-1)


def _wins(first: Floats, second: Floats) -> Floats:
    """The share of pairs of runs (last axis) that the first wins. A tie counts half."""
    lead = np.zeros_like(first)
    for run in range(second.shape[-1]):
        lead += np.sign(first - second[..., [run]])
    return (1 + lead.mean(axis=-1) / second.shape[-1]) / 2


def _percentiles(replicates: Floats, samples: Sequence[Sample]) -> tuple[float, float]:
    """For shares, whose intervals must stay in [0, 1]: percentiles as far out as Student's quantile reaches."""
    tail = ndtr(-_effective_quantile(replicates, samples))
    low, high = np.quantile(replicates, [tail, 1 - tail])
    return float(low), float(high)


def _effective_quantile(replicates: Floats, samples: Sequence[Sample]) -> float:
    """Student's quantile for a statistic, from the part of its variance that each error explains."""
    centred = replicates - replicates.mean()

    def explained(errors: Floats) -> float:
        return float((errors @ centred) ** 2 / (errors @ errors or 1))

    # A scenario has runs of its own, unless it shares policies. One set of episodes tells the traffic's part in all.
    groups = defaultdict(list)
    for index, sample in enumerate(samples):
        groups[sample.policies or index].append(sample)
    variances = [explained(np.sum([sample.mean_errors[0] for sample in group], axis=0)) for group in groups.values()]
    freedoms = [min(sample.freedoms[0] for sample in group) for group in groups.values()]
    traffic = sum(explained(sample.mean_errors[1]) for sample in samples)
    return _quantile([*variances, traffic], [*freedoms, samples[0].freedoms[1]])


def _quantile(variances: Sequence[float], freedoms: Sequence[int]) -> float:
    """Student's quantile for a sum of estimated variances, with Welch and Satterthwaite's degrees of freedom."""
    total = sum(variances)
    reciprocal = sum(
        (part / total) ** 2 / freedom for part, freedom in zip(variances, freedoms, strict=True) if part > 0
    )
    return float(stdtrit(1 / reciprocal if reciprocal else math.inf, UPPER_LEVEL))
