"""CSV files: every number of the report, unrounded, in long form."""

import csv
import io
import math
import re
from collections.abc import Iterator
from typing import Any

from deadline_bench.report.cells import early_gap
from deadline_bench.report.entries import printable
from deadline_bench.report.estimates import Estimate
from deadline_bench.report.standings import Report

Row = dict[str, Any]

# What a spreadsheet would read as a formula, a number, a date or a truth value.
NOT_READ_AS_TEXT = re.compile(r"\s*(?:[-=+@＝＋－＠].*|[\d.,(][\d\s.,:/%()e+-]*|true\s*|false\s*)", re.IGNORECASE)
MEANS = ("value", "total_overspend", "training_steps", "training_wall_seconds", "training_cpu_seconds", "wall_seconds")


def files(report: Report) -> dict[str, str]:
    sheets = {
        "scores.csv": list(_scores(report)),
        "rankings.csv": list(_rankings(report)),
        "comparisons.csv": list(_comparisons(report)),
        "runs.csv": [result.row() for result in report.results],
        "curves.csv": [
            {"agent": run.agent, "scenario": run.scenario, "seed": run.seed, "steps": steps, "validation_score": score}
            for run in report.results
            for steps, score in run.curve
        ],
        "learning.csv": [
            {"agent": run.agent, "scenario": run.scenario, "seed": run.seed} | point._asdict()
            for run in report.results
            for point in run.learning
        ],
    }
    return {name: _sheet(rows) for name, rows in sheets.items() if rows}


def as_json(report: Report) -> dict[str, Any]:
    """The rows of three of the sheets, with names as they are."""
    rows = {"rankings": _rankings(report), "scores": _scores(report), "comparisons": _comparisons(report)}
    return {"protocol": report.protocol} | {name: list(found) for name, found in rows.items()}


def escape(text: str) -> str:
    """A leading apostrophe is the spreadsheets' own mark for text."""
    text = printable(text)
    return f"'{text}" if NOT_READ_AS_TEXT.fullmatch(text) else text


def _sheet(rows: list[Row]) -> str:
    stream = io.StringIO()
    # Quoted text stays in one cell also where the separator is taken to be a semicolon.
    writer = csv.DictWriter(stream, list(rows[0]), quoting=csv.QUOTE_NONNUMERIC)
    writer.writeheader()
    writer.writerows(
        {key: escape(cell) if isinstance(cell, str) else cell for key, cell in row.items()} for row in rows
    )
    return "\N{BYTE ORDER MARK}" + stream.getvalue()  # without it, Excel reads a legacy code page


def _scores(report: Report) -> Iterator[Row]:
    for scenario, denominator in report.denominators.items():
        best = report.best_under_bound(scenario)
        for cell in report.cells_on(scenario):
            yield {
                "agent": cell.agent,
                "kind": report.kinds[cell.agent],
                "scenario": scenario,
                "track": denominator.track,
                "status": cell.status,
                **_spread("score", cell.score),
                "runs": len(cell.runs),
                "single_run": len(cell.runs) == 1,
                "optimum": denominator.optimum,
                "exact_optimum": denominator.exact_optimum,
                **{name: cell.mean(name) for name in MEANS},
                "reason": "; ".join(dict.fromkeys(job.reason for job in cell.jobs if job.reason)) or None,
                "division": _division(report, cell.agent),
                "slots": denominator.slots,
                "optimum_is_estimated": denominator.estimated,
                "best_score_under_bound": best and best.sample.mean,
                "view": report.views[cell.agent],
                "steps_counted": all(run.steps_counted for run in cell.runs) if cell.runs else None,
                "over_budget": cell.over_budget,
                "runs_of": cell.jobs[0].agent,
                **_spread("early_gap", early_gap([cell])),
                **_spread("training_regret", cell.cost("regret")),
                **_spread("training_violation", cell.cost("violation")),
            }


def _rankings(report: Report) -> Iterator[Row]:
    for ranking in report.rankings:
        for standing in ranking.standings if ranking.scenarios else ():
            yield {
                "track": ranking.track,
                "rank": standing.rank,
                "agent": standing.agent,
                "kind": report.kinds[standing.agent],
                **_spread("iqm", standing.interquartile_mean),
                **_spread("mean_gap", standing.mean_gap),
                "scenarios_finished": len(standing.finished),
                "scenarios": len(ranking.scenarios),
                "single_run": any(len(cell.runs) == 1 for cell in standing.cells),
                "division": _division(report, standing.agent),
                "view": report.views[standing.agent],
                "local_rank": standing.local_rank,
                "over_budget": any(cell.over_budget for cell in standing.cells),
                **_spread("early_gap", early_gap(standing.cells) if standing.mean_gap else None),
            }


def _comparisons(report: Report) -> Iterator[Row]:
    for ranking in report.tracks:
        for (agent, other), (chance, shared) in sorted(ranking.comparisons.items()):
            names = {"track": ranking.track, "agent": agent, "other": other}
            yield names | _spread("probability", chance) | {"scenarios": shared}


def _division(report: Report, agent: str) -> str | None:
    """None for results from before there were divisions."""
    return report.divisions[agent] if any(job.division for job in report.jobs_of(agent)) else None


def _spread(name: str, estimate: Estimate | None) -> Row:
    numbers = (None if math.isnan(number) else number for number in estimate or [math.nan] * 3)
    return dict(zip((name, f"{name}_low", f"{name}_high"), numbers, strict=True))
