"""How often the intervals hold the truth, on synthetic scores. `python -m tests.report.interval_coverage` prints it."""

from typing import NamedTuple

import numpy as np
from scipy import integrate, stats

from deadline_bench.report import estimates
from deadline_bench.report.estimates import Sample

EPISODES = 32
MEANS = np.linspace(0.70, 0.95, 8)


class Case(NamedTuple):
    spread: tuple  # between training runs, on each scenario
    runs: int = 5
    noise: float = 0.0  # the standard error of an evaluation
    correlation: float = 0.0  # of that noise between scenarios
    skewed: bool = False  # a long tail of poor runs


CASES = {
    "equal spreads": Case((0.03,) * 8),
    "one scenario far noisier": Case((0.002,) * 3 + (0.05,) + (0.002,) * 4),
    "a long tail of poor runs": Case((0.03,) * 8, skewed=True),
    "evaluation noise above the spread": Case((0.002,) * 8, noise=0.003, correlation=0.5),
    "a fixed rule, one run": Case((0.0,) * 8, runs=1, noise=0.003, correlation=0.5),
}


def _deviations(case, random, shape):
    """Mean 0 and variance 1."""
    return 1 - random.exponential(size=shape) if case.skewed else random.standard_normal(shape)


def _true_interquartile_mean(case):
    """Of the mixture over scenarios, from a fine grid of each one's quantiles."""
    levels = (np.arange(20_000) + 0.5) / 20_000
    quantiles = 1 - stats.expon.ppf(levels) if case.skewed else stats.norm.ppf(levels)
    return stats.trim_mean((MEANS + np.outer(quantiles, case.spread)).ravel(), 0.25)


def _true_chance(case):
    """That a run beats one of a rival whose mean is lower by half the spread."""
    if case.skewed:
        return integrate.quad(lambda x: stats.expon.pdf(x) * stats.expon.cdf(x + 0.5), 0, np.inf)[0]
    return stats.norm.cdf(0.5 / np.sqrt(2))


def _samples(case, random, means, luck, key):
    scores = means[:, None] + np.array(case.spread)[:, None] * _deviations(case, random, (len(means), case.runs))
    episodes = scores[:, :, None] + luck[:, None, :]
    return [Sample.from_episodes(own.mean(axis=1), own, f"{key} {index}") for index, own in enumerate(episodes)]


def _plain_gap_interval(samples, random):
    draws = [random.choice(sample.scores, (estimates.RESAMPLES, len(sample.scores))) for sample in samples]
    return (None, *np.quantile(1 - np.mean(draws, axis=(0, 2)), [0.025, 0.975]))


def measure(case, trials, *, with_chance=True):
    """The share of trials in which each interval holds its true value."""
    random = np.random.default_rng(0)
    gap = 1 - MEANS.mean()
    truths = {"score": MEANS[3], "IQM": _true_interquartile_mean(case), "gap": gap, "plain gap": gap}
    if with_chance and case.runs > 1:
        truths["probability"] = _true_chance(case)
    hits = dict.fromkeys(truths, 0)
    for trial in range(trials):
        common, own = random.standard_normal(EPISODES), random.standard_normal((len(MEANS), EPISODES))
        luck = case.noise * EPISODES**0.5 * (case.correlation**0.5 * common + (1 - case.correlation) ** 0.5 * own)
        samples = _samples(case, random, MEANS, luck, f"agent {trial}")
        found = {
            "score": estimates.mean_score(samples[3]),
            "IQM": estimates.interquartile_mean(samples),
            "gap": estimates.mean_gap(samples),
            "plain gap": _plain_gap_interval(samples, random),
        }
        if "probability" in truths:
            rivals = _samples(case, random, MEANS - np.array(case.spread) / 2, luck, f"rival {trial}")
            found["probability"] = estimates.probability_of_beating(list(zip(samples, rivals, strict=True)))
        for name, (_, low, high) in found.items():
            hits[name] += bool(low <= truths[name] <= high)
    return {name: count / trials for name, count in hits.items()}


if __name__ == "__main__":
    estimates.RESAMPLES = 500  # more would only take longer
    print("| scores | one scenario | IQM | mean gap | probability | mean gap, plain bootstrap |")
    print("| --- |" + " ---: |" * 5)
    columns = "score", "IQM", "gap", "probability", "plain gap"
    for title, chosen in CASES.items():
        found = measure(chosen, 1000)
        print("|", " | ".join([title, *(f"{found[name]:.1%}" if name in found else "–" for name in columns)]), "|")
