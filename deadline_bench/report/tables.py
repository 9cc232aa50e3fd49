"""The report's tables of rankings, scores and training."""

import math
from collections.abc import Sequence

from deadline_bench.report.cells import EARLY_STEPS, Cell, Denominator, early_gap, known_mean
from deadline_bench.report.entries import (
    DECIMALS,
    FEWER_RUNS,
    INCOMPLETE,
    MISSED,
    NOTHING,
    OVER_BUDGET,
    PARTIAL,
    PLAIN,
    SINGLE_RUN,
    STAND_IN,
    Entry,
    Table,
    amount_entry,
    estimate_entry,
    fixed,
    margin_text,
    number_entry,
    rate_entry,
    seconds_entry,
    share_entry,
)
from deadline_bench.report.estimates import Estimate
from deadline_bench.report.standings import OVERALL, Ranking, Report, Standing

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
EARLY_GAP = f"Gap at {EARLY_STEPS:,} steps"
DECLARED = "declared"


def ranking_table(report: Report, ranking: Ranking) -> Table:
    rows = []
    for standing in ranking.standings:
        marks = run_marks(standing.cells)
        measures = [("IQM", standing.interquartile_mean), ("Mean gap", standing.mean_gap)]
        (first, decisive), (second, other) = reversed(measures) if report.by_division else measures
        rows.append({
            "Division": _group(report, standing.agent)["Division"],
            "Rank": number_entry(standing.rank, "d"),
            "Local rank": number_entry(standing.local_rank, "d") if report.is_local(standing.agent) else None,
            "Agent": Entry(standing.agent),
            first: estimate_entry(decisive, report.decimals, marks, best=1 in (standing.rank, standing.local_rank)),
            **_cost_of_rank(report, standing),
            second: estimate_entry(other, report.decimals, marks),
            "Scenarios": Entry(f"{len(standing.finished)} of {len(ranking.scenarios)}", len(standing.finished)),
            "Runs": run_count_entry(standing.cells, marks),
            "View": view_entry(report, standing.agent),
            "Kind": Entry(MEANING_OF_KIND[report.kinds[standing.agent]]),
        })  # fmt: skip
    rule = "by the interquartile mean (IQM) of their scores, and the gap is 1 − score"
    if report.by_division:
        rule = "within their division by their mean gap, which is 1 − score. IQM is the interquartile mean score"
    caption = (
        f"{_meaning(report, ranking.track)} Agents are ranked {rule}. An agent has no rank unless it finished every "
        "scenario."
    )
    if report.by_view:
        caption += (
            " The rank is among central and local agents together, and the local rank among the division's local "
            "agents alone. Steps and CPU time are those of one training run, as means over the scenarios."
        )
    return Table.of("Ranking", caption, rows)


def score_table(report: Report, ranking: Ranking) -> Table:
    names = report.scenarios_in(ranking.track)
    agents = Table.of("", "", [{"Agent": Entry(one.agent), **_group(report, one.agent)} for one in ranking.standings])
    rows = [[*row, *(score_entry(report, report.cell(row[0].text, name)) for name in names)] for row in agents.rows]
    denominators = [report.denominators[name] for name in names]
    word = report.word(ranking.track)
    lines = {word.capitalize(): [_denominator_entry(one) for one in denominators]}
    if any(one.bound and one.bound.method != "lp" for one in denominators):
        lines["Method"] = [_method(one) for one in denominators]
        lines["LP's value"] = [_lp_entry(one) for one in denominators]
    if any(one.exact_score for one in denominators):
        lines["Exact optimum"] = [rate_entry(one.exact_optimum) for one in denominators]
        lines["Exact optimum's score"] = [share_entry(one.exact_score) for one in denominators]
    if report.lives:
        lines["Slots in a life"] = [number_entry(one.slots, ",") for one in denominators]
    footer = [[Entry(label), *[Entry("")] * (len(agents.columns) - 1), *entries] for label, entries in lines.items()]
    caption = (
        f"Mean score over runs, as a share of the {word}, with its 95% interval. The highest mean"
        f"{' of each division' * report.by_division}{', and of its local agents,' * report.by_view} is bold. A fixed "
        f"rule has a single run, so its interval is evaluation noise. The {word} is in weighted deliveries per slot."
    )
    if any(one.estimated for one in denominators):
        caption += " The error of an estimated bound is common to all agents, and is not in their intervals."
    if len(lengths := sorted({one.slots for one in denominators})) > 1:
        caption += (
            f" Lives last from {lengths[0]:,} to {lengths[-1]:,} slots here. A short life scores lower for that "
            "alone, since it starts empty and has less time to learn. Do not compare columns whose lives differ."
        )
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
    value, lives = _denominator_entry(denominator), f", over lives of {denominator.slots:,} slots" * report.lives
    if denominator.networks:
        caption = (
            f"Scores are means over {denominator.networks} networks, as shares of each one's own {denominator.word}"
        )
    else:
        caption = f"Scores are shares of the {'attainable ' * (denominator.track == 'attainable')}{denominator.word}"
        caption += f", {f'{value.text} {value.detail}'.strip()} weighted deliveries per slot" * bool(value.number)
    caption += f"{lives}."
    if denominator.bound:
        caption += f" The {denominator.word}'s method is {denominator.bound.method}."
    if best := report.best_under_bound(scenario):
        caption += f" From {best.agent} to the bound, the optimum's score lies in {_range_entry(report, best).text}."
    if denominator.exact_score:
        caption += f" The exact optimum is {rate_entry(denominator.exact_optimum).text}, a score of "
        caption += f"{share_entry(denominator.exact_score).text}."
    return Table.of(scenario, caption, [_details(report, cell) for cell in report.cells_on(scenario) if cell.runs])


def range_table(report: Report, track: str) -> Table:
    """Where the optimum lies, on each scenario that has only a bound."""
    rows = []
    for best in filter(None, map(report.best_under_bound, report.scenarios_in(track))):
        assert best.score is not None
        denominator = report.denominators[best.scenario]
        at_least = _with_margin(rate_entry(best.mean("value")), best.score.margin * (denominator.optimum or math.nan))
        rows.append({
            "Scenario": Entry(best.scenario),
            "Optimum as a score": _range_entry(report, best),
            "Open gap": estimate_entry(best.score.complement(), report.decimals, run_marks([best])),
            "Best agent": Entry(best.agent),
            "Optimum at least": None if denominator.networks else at_least,
            "Optimum at most": None if denominator.networks else _denominator_entry(denominator),
            "Method of the bound": _method(denominator),
        })  # fmt: skip
    caption = (
        "The optimum is unknown here. It is at least what the best agent earns and at most the bound, in weighted "
        "deliveries per slot. The open gap is the most of any agent's gap that may be due to a loose bound."
    )
    if any(report.denominators[name].estimated for name in report.scenarios_in(track)):
        caption += " An estimated bound is not proved: the optimum may reach the top of its interval, a little above 1."
    return Table.of("Where the optimum lies", caption, rows)


def training_table(report: Report, track: str) -> Table:
    """What the scores cost. Fixed rules are listed only where the suite compares their CPU time."""
    rows = [
        {"Scenario": Entry(name), **_details(report, cell)}
        for name in report.scenarios_in(track)
        for cell in report.cells_on(name)
        if cell.runs and (report.by_view or report.kinds[cell.agent] != "reference")
    ]
    caption = (
        f"{_meaning(report, track)} Steps and times are those of training, as means per run. Overspend is cost "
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
        entries = [share_entry(known_mean(run.delivery_ratio.get(flow) for run in cell.runs)) for cell in cells]
        missed = [one.number is not None and round(one.number, DECIMALS) < round(target, DECIMALS) for one in entries]
        marked = (entry._replace(marks=MISSED * miss) for entry, miss in zip(entries, missed, strict=True))
        rows.append([Entry(flow), share_entry(target), *marked])
    caption = "The share of each flow's packets that arrive in time, as a mean over runs, beside the share required."
    return Table(f"Delivery ratios on {scenario}", caption, ["Flow", "Target", *(cell.agent for cell in cells)], rows)


def problem_table(report: Report, track: str) -> Table:
    """Jobs with no score. Those of one agent that ended for the same reason share a row."""
    places: dict[tuple[str, str, str], dict[str, list[int]]] = {}
    for job in report.results:
        if job.status != "ok" and job.track == track and not report.cell(job.agent, job.scenario).stands_in:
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
    rivals = [one for one in report.cells_on(cell.scenario) if report.are_rivals(cell.agent, one.agent)]
    rivals = [
        one for one in rivals if not one.over_budget and report.is_local(one.agent) >= report.is_local(cell.agent)
    ]
    top = None if cell.over_budget else rivals[0].score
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
    facts = {SINGLE_RUN: "lacks_repeats", FEWER_RUNS: "lacks_runs", OVER_BUDGET: "over_budget", STAND_IN: "stands_in"}
    return "".join(mark for mark, fact in facts.items() if any(getattr(cell, fact) for cell in cells))


def view_entry(report: Report, agent: str) -> Entry | None:
    return Entry(view) if (view := report.views[agent]) else None


def _cost_of_rank(report: Report, standing: Standing) -> dict[str, Entry | None]:
    if not report.by_view:
        return {}
    cells = standing.cells if standing.mean_gap else []  # a mean over some scenarios would pass for one over all
    return {
        EARLY_GAP: estimate_entry(early_gap(cells), DECIMALS),
        "Steps": _steps_entry(cells),
        "CPU time": seconds_entry(known_mean(cell.mean("training_cpu_seconds") for cell in cells)),
    }


def _steps_entry(cells: Sequence[Cell]) -> Entry:
    entry = number_entry(known_mean(cell.mean("training_steps") for cell in cells), ",.0f")
    counted = all(run.steps_counted for cell in cells for run in cell.runs)
    return entry if counted or entry.absent else entry._replace(detail=DECLARED)


def _range_entry(report: Report, best: Cell) -> Entry:
    score = min(best.sample.mean, 1)  # luck can lift a score above the bound
    return Entry(f"{fixed(score, report.decimals)} to 1", score)


def _meaning(report: Report, track: str) -> str:
    estimated = [name for name in report.scenarios_in(track) if report.denominators[name].estimated]
    return MEANING_OF_TRACK[track] + f" The bound is estimated on {', '.join(estimated)}." * bool(estimated)


def _denominator_entry(denominator: Denominator) -> Entry:
    if denominator.networks:
        return Entry("each network's own", absent=True)
    low, high = denominator.bound.interval if denominator.bound else (0, 0)
    return _with_margin(rate_entry(denominator.optimum), (high - low) / 2)


def _lp_entry(denominator: Denominator) -> Entry:
    if denominator.bound and denominator.bound.method != "lp":
        return rate_entry(None if denominator.networks else denominator.lp_optimum)
    return _denominator_entry(denominator)


def _with_margin(entry: Entry, margin: float) -> Entry:
    """Only where the margin reaches the digits shown."""
    decimals = len(entry.text.partition(".")[2])
    return (
        entry._replace(detail=margin_text(margin, decimals)) if entry.number and 2 * margin > 10**-decimals else entry
    )


def _method(denominator: Denominator) -> Entry:
    return Entry((denominator.bound.method if denominator.bound else "lp") + ", estimated" * denominator.estimated)


def _group(report: Report, agent: str) -> dict[str, Entry | None]:
    return {
        "Division": Entry(report.divisions[agent]) if report.by_division else None,
        "View": view_entry(report, agent) if report.by_view else None,
    }


def _details(report: Report, cell: Cell) -> dict[str, Entry | None]:
    ceiling, first = report.denominators[cell.scenario].exact_score, cell.runs[0]
    of_exact = Estimate(*(end / ceiling for end in cell.score)) if ceiling and cell.score else None
    return {
        "Agent": Entry(cell.agent),
        **_group(report, cell.agent),
        "Score": score_entry(report, cell),
        "Of exact optimum": of_exact and estimate_entry(of_exact, report.decimals),
        EARLY_GAP: estimate_entry(early_gap([cell]), DECIMALS) if report.by_view else None,
        "Regret": amount_entry(cell.cost("regret")) if report.by_view else None,
        "Violation": amount_entry(cell.cost("violation")) if report.by_view else None,
        "Runs": run_count_entry([cell]),
        "Steps": _steps_entry([cell]),
        "Wall time": None if report.by_view else seconds_entry(cell.mean("training_wall_seconds")),
        "CPU time": seconds_entry(cell.mean("training_cpu_seconds")),
        "Overspend": share_entry(cell.mean("total_overspend")),
        "Actions": Entry((first.action_mode or "share") + ("" if first.deterministic else ", sampled")),
    }
