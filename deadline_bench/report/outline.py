"""What a report holds, in order. Markdown, LaTeX and the page all follow it."""

from collections.abc import Iterable
from typing import NamedTuple

from deadline_bench.report import curves, figures, glossary, lives, tables
from deadline_bench.report.entries import Table
from deadline_bench.report.estimates import RESAMPLES
from deadline_bench.report.figures import Plot
from deadline_bench.report.standings import OVERALL, Ranking, Report

METHOD = (
    "A score is weighted timely throughput, with any bonuses for targets and less a charge for overspent budgets, as a "
    "share of the optimum or of an upper bound on it. Scores are not clipped: luck can lift one a little above 1, and "
    "overspending can sink it below 0. Every ± is half of a 95% interval. It covers the spread between training "
    "runs and the noise of evaluation; a fixed rule has one run, so its interval is that noise alone. "
    f"Aggregates weigh each scenario equally, and their intervals come from {RESAMPLES:,} bootstrap resamples of the "
    "runs within each scenario, widened for small samples. Where one trained agent plays all scenarios, its runs are "
    "resampled as wholes. Ranks follow the means, and do not claim "
    "that neighbours differ. The measures are those of Agarwal et al., Deep Reinforcement Learning at the Edge of the "
    "Statistical Precipice (NeurIPS 2021)."
)
CONTROLLED = (
    " Scores are controlled: luck whose mean is 0 whatever the agent does, such as arrivals less their rate, is "
    "subtracted, which removes much of the noise. They are unbiased if the agent plays its episodes independently."
)
LIVES = (
    " Each episode is a life: it pays its own overspend, on a network that the agent has not trained on. A family's "
    "score is the mean of its networks' scores."
)
KEY = "key"


class Section(NamedTuple):
    track: str  # or KEY
    title: str
    parts: dict[str, Table | Plot]  # by a name that suits a file


def outline(report: Report) -> list[Section]:
    sections = [_section(report, ranking) for ranking in report.rankings]
    used = [part for section in sections for part in section.parts.values()]
    key = {"key-agents": glossary.agent_table(report), "key-terms": glossary.term_table(report, used)}
    return [*sections, Section(KEY, "Agents and terms", dict(key))]


def plots(sections: Iterable[Section]) -> dict[str, Plot]:
    return {name: part for section in sections for name, part in section.parts.items() if isinstance(part, Plot)}


def method_text(report: Report) -> str:
    return METHOD + CONTROLLED * (report.results[0].suite_estimator == "controlled") + LIVES * report.lives


def provenance(report: Report) -> str:
    """Where the results were measured, as their files tell."""
    versions: dict[str, set[str]] = {}
    for result in report.results:
        for package, version in result.versions.items():
            versions.setdefault(package, set()).add(version)
    facts = {
        "Processors": _listed(result.processor for result in report.results if result.processor),
        "Versions": ", ".join(f"{package} {_listed(found)}" for package, found in sorted(versions.items())),
    }
    return " ".join(f"{label}: {text}." for label, text in facts.items() if text)


def summary(report: Report) -> str:
    counts = {"agent": len(report.kinds), "scenario": len(report.denominators), "job": len(report.results)}
    agents, scenarios, jobs = (f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
    return f"{agents} on {scenarios}, from {jobs} of {report.protocol}."


def _section(report: Report, ranking: Ranking) -> Section:
    track = ranking.track
    parts: dict[str, Table | Plot | None] = {"ranking": tables.ranking_table(report, ranking)}
    if not ranking.scenarios:
        parts.clear()
    if ranking is report.rankings[0]:
        parts["sizes"] = figures.size_plot(report, ranking)
    if track != OVERALL:
        names = report.scenarios_in(track)
        for family in (name for name in names if name in report.families):  # one at most
            parts |= {"networks": lives.family_table(report, family), "regret": lives.regret_plot(report, family)}
        parts |= {"scores": tables.score_table(report, ranking), "ranges": tables.range_table(report, track)}
        if not report.lives:
            parts["aggregates"] = figures.aggregate_plot(report, ranking)
            parts["profiles"] = figures.profile_plot(report, ranking)
            parts["comparisons"] = tables.comparison_table(ranking)
        parts |= {"training": tables.training_table(report, track), "curves": curves.curve_plot(report, names)}
        parts |= {f"costs-{cost.replace('_', '-')}": curves.cost_plot(report, names, [cost]) for cost in curves.COSTS}
        by_scenario = (tables.target_table(report, name) for name in names)
        parts |= {f"targets-{number}": table for number, table in enumerate(filter(None, by_scenario), start=1)}
        parts["problems"] = tables.problem_table(report, track)
    kept = {name: part for name, part in parts.items() if isinstance(part, Plot) or (part and part.rows)}
    return Section(track, tables.TITLE_OF_TRACK[track], {f"{track}-{name}": part for name, part in kept.items()})


def _listed(words: Iterable[str]) -> str:
    return " / ".join(sorted(set(words)))
