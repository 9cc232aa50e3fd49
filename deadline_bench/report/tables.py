"""The report's tables of rankings, scores and training."""

from collections.abc import Sequence
from itertools import repeat
from statistics import fmean

from deadline_bench.report.cells import Cell, Denominator
from deadline_bench.report.entries import (
    DECIMALS,
    FEWER_RUNS,
    INCOMPLETE,
    MISSED,
    NOTHING,
    PARTIAL,
    PLAIN,
    SINGLE_RUN,
    Entry,
    Table,
    estimate_entry,
    fixed,
    margin_text,
    number_entry,
    rate_entry,
    seconds_entry,
    share_entry,
)
from deadline_bench.report.estimates import Estimate
from deadline_bench.report.standings import OVERALL, Ranking, Report

TITLE_OF_TRACK = {OVERALL: "Both tracks", "attainable": "Optimum attainable", "bound": "Optimum is an upper bound"}
MEANING_OF_TRACK = {
    OVERALL: "Scores are shares of the optimum where it is attainable, and of an upper bound elsewhere.",
    "attainable": "Scores are shares of the optimum, which a policy can attain.",
    "bound": "Scores are shares of an upper bound, so the best possible score may be below 1.",
}
MEANING_OF_KIND = {"reference": "fixed rule", "learned": "learned", "outside": "outside"}
MEANING_OF_DIVISION = {
    "black-box": "observations and rewards only",
    "structure": "also the network, but no chances or rates",
    "model": "the whole scenario",
}


def ranking_table(report: Report, ranking: Ranking) -> Table:
    rows = []
    for standing in ranking.standings:
        marks = run_marks(standing.cells)
        measures = [("IQM", standing.interquartile_mean), ("Mean gap", standing.mean_gap)]
        (first, decisive), (second, other) = reversed(measures) if report.by_division else measures
        rows.append({
            **_group(report, standing.agent),
            "Rank": number_entry(standing.rank, "d"),
            "Agent": Entry(standing.agent),
            first: estimate_entry(decisive, report.decimals, marks, best=standing.rank == 1),
            second: estimate_entry(other, report.decimals, marks),
            "Scenarios": Entry(f"{len(standing.finished)} of {len(ranking.scenarios)}", len(standing.finished)),
            "Runs": run_count_entry(standing.cells, marks),
            "Kind": Entry(MEANING_OF_KIND[report.kinds[standing.agent]]),
        })  # fmt: skip
    rule = "by the interquartile mean (IQM) of their scores, and the gap is 1 − score"
    if report.by_division:
        rule = "within their division by their mean gap, which is 1 − score. IQM is the interquartile mean score"
    caption = (
        f"{MEANING_OF_TRACK[ranking.track]} Agents are ranked {rule}. An agent that skipped or failed any scenario has "
        "no rank."
    )
    if report.by_division:
        known = "; ".join(f"{division}, {meaning}" for division, meaning in MEANING_OF_DIVISION.items())
        caption += f" Nor has one that left any out. A division says what an agent may know: {known}."
    return Table.of("Ranking", caption, rows)


def score_table(report: Report, ranking: Ranking) -> Table:
    names = report.scenarios_in(ranking.track)
    agents = Table.of("", "", [{"Agent": Entry(one.agent), **_group(report, one.agent)} for one in ranking.standings])
    rows = [[*row, *(score_entry(report, report.cell(row[0].text, name)) for name in names)] for row in agents.rows]
    denominators = [report.denominators[name] for name in names]
    word = denominators[0].word
    lines = {word.capitalize(): [_denominator_entry(one) for one in denominators]}
    if any(one.bound and one.bound.method != "lp" for one in denominators):
        lines["Method"] = [Entry(one.bound.method if one.bound else "lp") for one in denominators]
        lines["LP's value"] = [rate_entry(one.lp_optimum or one.optimum) for one in denominators]
    if any(one.exact_score for one in denominators):
        lines["Exact optimum"] = [rate_entry(one.exact_optimum) for one in denominators]
        lines["Exact optimum's score"] = [share_entry(one.exact_score) for one in denominators]
    footer = [[Entry(label), *[Entry("")] * report.by_division, *entries] for label, entries in lines.items()]
    caption = (
        f"Mean score over runs, as a share of the {word}, with its 95% interval. The highest mean"
        f"{' of each division' * report.by_division} is bold. A fixed rule has a single run, so its interval is "
        f"evaluation noise. The {word} is in weighted deliveries per slot."
    )
    if any(entry.detail for entry in footer[0]):
        caption += " Where it is an estimate, its error is common to all agents, and is not in their intervals."
    if extra := [name for name in names if name in report.extra_scenarios]:
        why = "Outside the suite, or a test of transfer" if report.lives else "Outside the suite"
        caption += f" {why}, and so in no ranking: {', '.join(extra)}."
    return Table("Score per scenario", caption, [*agents.columns, *names], rows, footer)


def comparison_table(ranking: Ranking) -> Table:
    compared = {first for first, _ in ranking.comparisons}
    standings = [standing for standing in ranking.standings if standing.agent in compared]
    rows = []
    for first in standings:
        row = [Entry(first.agent, marks=run_marks(first.cells))]
        for second in standings:
            if (first.agent, second.agent) not in ranking.comparisons:
                row.append(NOTHING)
                continue
            (value, low, high), shared = ranking.comparisons[first.agent, second.agent]
            marks = PARTIAL * (shared < len(ranking.scenarios))
            interval = "" if fixed(low, 2) == fixed(high, 2) else f"[{fixed(low, 2)}, {fixed(high, 2)}]"
            row.append(Entry(fixed(value, 2), value, interval, marks, low > 0.5))
        rows.append(row)
    caption = (
        "The probability that a run of the row's agent scores above a run of the column's, on a scenario drawn at "
        "random. It is bold where its whole 95% interval is above 0.5. No interval is shown where the resamples agree."
    )
    return Table("Probability of beating another agent", caption, ["Agent", *(one.agent for one in standings)], rows)


def scenario_table(report: Report, scenario: str) -> Table:
    """Every agent that has a score on one scenario."""
    denominator = report.denominators[scenario]
    caption = f"Scores are shares of the {'attainable ' * (denominator.track == 'attainable')}{denominator.word}"
    value = _denominator_entry(denominator)
    caption += f", {f'{value.text} {value.detail}'.strip()} weighted deliveries per slot." if value.number else "."
    if denominator.bound:
        caption += f" Its method is {denominator.bound.method}."
    if denominator.exact_score:
        caption += f" The exact optimum is {rate_entry(denominator.exact_optimum).text}, a score of "
        caption += f"{share_entry(denominator.exact_score).text}."
    return Table.of(scenario, caption, [_details(report, cell) for cell in report.cells_on(scenario) if cell.runs])


def training_table(report: Report, track: str) -> Table:
    """The agents that are not fixed rules, with what their scores cost."""
    rows = [
        {"Scenario": Entry(name), **_details(report, cell)}
        for name in report.scenarios_in(track)
        for cell in report.cells_on(name)
        if cell.runs and report.kinds[cell.agent] != "reference"
    ]
    caption = (
        f"{MEANING_OF_TRACK[track]} Steps and times are those of training, as means per run. Overspend is cost "
        "above budget per slot, summed over nodes; the score already pays for it."
    )
    return Table.of("Training", caption, rows)


def target_table(report: Report, scenario: str) -> Table | None:
    """Each flow's delivery ratio under each agent, if the scenario has targets."""
    cells = [cell for cell in report.cells_on(scenario) if cell.runs and cell.runs[0].target]
    if not cells:
        return None
    rows = []
    for flow, target in cells[0].runs[0].target.items():
        ratios = [fmean(run.delivery_ratio.get(flow, 0) for run in cell.runs) for cell in cells]
        marks = [MISSED * (round(ratio, DECIMALS) < round(target, DECIMALS)) for ratio in ratios]
        rows.append([Entry(flow), share_entry(target), *map(Entry, map(fixed, ratios), ratios, repeat(""), marks)])
    caption = "The share of each flow's packets that arrive in time, as a mean over runs, beside the share required."
    return Table(f"Delivery ratios on {scenario}", caption, ["Flow", "Target", *(cell.agent for cell in cells)], rows)


def problem_table(report: Report, track: str) -> Table:
    """Jobs with no score. Those of one agent that ended for the same reason share a row."""
    places: dict[tuple[str, str, str], dict[str, list[int]]] = {}
    for job in report.results:
        if job.status != "ok" and job.track == track:
            reason = (job.reason or "").removeprefix(f"{job.scenario}: ")
            places.setdefault((job.status, job.agent, reason), {}).setdefault(job.scenario, []).append(job.seed)
    rows = []
    for (status, agent, reason), seeds in sorted(places.items()):
        where = [
            name if len(own) == len(report.cell(agent, name).jobs) else f"{name} (seed {', '.join(map(str, own))})"
            for name, own in seeds.items()
        ]
        rows.append([Entry(agent), Entry(status), Entry(", ".join(where)), Entry(reason)])
    caption = "A job is skipped when the agent says that it cannot serve the scenario."
    return Table("Failed and skipped jobs", caption, ["Agent", "Outcome", "Scenarios", "Reason"], rows)


def score_entry(report: Report, cell: Cell) -> Entry:
    if cell.score is None:
        return Entry(cell.status, absent=True) if cell.jobs else NOTHING
    top = next(other.score for other in report.cells_on(cell.scenario) if report.are_rivals(cell.agent, other.agent))
    best = top is not None and fixed(top.value, report.decimals) == fixed(cell.score.value, report.decimals)
    marks = run_marks([cell]) + INCOMPLETE * (cell.status == "incomplete")
    marks += PLAIN * any(run.estimator != run.suite_estimator for run in cell.runs)
    return estimate_entry(cell.score, report.decimals, marks, best=best)


def run_count_entry(cells: Sequence[Cell], marks: str = "") -> Entry:
    """The runs on a scenario, from the fewest to the most."""
    counts = sorted({len(cell.runs) for cell in cells if cell.runs})
    if not counts:
        return NOTHING
    return Entry(f"{counts[0]}–{counts[-1]}" if len(counts) > 1 else str(counts[0]), counts[0], marks=marks)


def run_marks(cells: Sequence[Cell]) -> str:
    return SINGLE_RUN * any(cell.lacks_repeats for cell in cells) + FEWER_RUNS * any(cell.lacks_runs for cell in cells)


def _denominator_entry(denominator: Denominator) -> Entry:
    """With its margin, where that reaches the digits shown."""
    entry = rate_entry(denominator.optimum)
    if denominator.bound is None or entry.number is None:
        return entry
    decimals, (low, high) = len(entry.text.partition(".")[2]), denominator.bound.interval
    return entry._replace(detail=margin_text((high - low) / 2, decimals)) if high - low > 10**-decimals else entry


def _group(report: Report, agent: str) -> dict[str, Entry | None]:
    return {"Division": Entry(report.divisions[agent]) if report.by_division else None}


def _details(report: Report, cell: Cell) -> dict[str, Entry | None]:
    ceiling, first = report.denominators[cell.scenario].exact_score, cell.runs[0]
    of_exact = Estimate(*(end / ceiling for end in cell.score)) if ceiling and cell.score else None
    return {
        "Agent": Entry(cell.agent),
        **_group(report, cell.agent),
        "Score": score_entry(report, cell),
        "Of exact optimum": of_exact and estimate_entry(of_exact, report.decimals),
        "Runs": run_count_entry([cell]),
        "Steps": number_entry(cell.mean("training_steps"), ",.0f"),
        "Wall time": seconds_entry(cell.mean("training_wall_seconds")),
        "CPU time": seconds_entry(cell.mean("training_cpu_seconds")),
        "Overspend": share_entry(cell.mean("total_overspend")),
        "Actions": Entry((first.action_mode or "share") + ("" if first.deterministic else ", sampled")),
    }
