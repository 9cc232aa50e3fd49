"""`deadline-bench run`."""

import os
import shlex
import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Annotated, Any

import typer

from deadline_bench.output import print_json, print_table
from deadline_bench.scoring import reference_name
from deadline_env.errors import AgentError, OptionError

AGENTS_HELP = (
    "Agent names, `reference` or `learned` for all of a kind, module:factory, file.py:factory, entry points or "
    "checkpoints. NAME=... sets the name in the results. A task, such as v2/relay, may stand among them."
)
NEWER_SUITE = "This is suite v0. --suite v2 has less noisy scores and tighter bounds, and ranks agents by division."


def command(
    agents: Annotated[list[str] | None, typer.Argument(help=AGENTS_HELP, show_default=False)] = None,
    agent: Annotated[list[str] | None, typer.Option(help="The same as an argument.")] = None,
    suite: Annotated[str, typer.Option(help="v2, unseen-v2, v1, unseen, v0, quick or a suite file.")] = "v0",
    scenario: Annotated[
        list[str] | None,
        typer.Option(help="Only this task or scenario of the suite, or a scenario file. Repeat, or use commas."),
    ] = None,
    seeds: Annotated[int | None, typer.Option(help="Training runs: seeds 0 to N-1. Default: the suite's.")] = None,
    seed: Annotated[list[int] | None, typer.Option(help="Only this training seed. Can be repeated.")] = None,
    out: Annotated[Path, typer.Option(help="The folder of results.")] = Path("results"),
    set_: Annotated[list[str] | None, typer.Option("--set", help="KEY=VALUE: a setting of the learned agents.")] = None,
    sampled: Annotated[bool, typer.Option("--sampled", help="Evaluate sampled, not deterministic, actions.")] = False,
    workers: Annotated[int | None, typer.Option(help="Local processes. Default: one per core.")] = None,
    ray: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Ray cluster.")] = None,
    time_limit: Annotated[float, typer.Option(help="Seconds for one job, training included.")] = 3600,
    checkpoints: Annotated[Path | None, typer.Option(help="Keep trained checkpoints in this folder.")] = None,
    include: Annotated[list[Path] | None, typer.Option(help="A file or folder that an outside agent reads.")] = None,
    allow_pickle: Annotated[
        bool, typer.Option("--allow-pickle", help="Load a Stable-Baselines3 zip, which can run code.")
    ] = False,
    redo: Annotated[bool, typer.Option("--redo", help="Run finished jobs again too.")] = False,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON row per job.")] = False,
    gpus: Annotated[float, typer.Option(help="With --ray, the GPUs that each job holds, or its share of one.")] = 0,
) -> None:
    """Run agents on a suite, training those that learn, and write one result file per job."""
    from agents import parse_overrides
    from deadline_bench.report.standings import PUBLISHED_SUITES
    from deadline_bench.runner.session import run
    from deadline_env.suites.loading import BUNDLED_SUITES
    from deadline_env.suites.names import names_task

    if seeds is not None and seed:
        raise OptionError("give --seeds or --seed, not both")
    listed = _split([*(agents or ()), *(agent or ())])
    tasks = [
        item
        for item in listed
        if item.partition("/")[0] in BUNDLED_SUITES and names_task(item) and not _is_checkpoint(item)
    ]
    rows = run(
        [item for item in listed if item not in tasks],
        suite=suite,
        scenarios=tasks + _split(scenario or []),
        seeds=seed or seeds,
        out=out,
        overrides=parse_overrides(set_ or ()),
        deterministic=not sampled,
        workers=workers,
        ray=ray,
        time_limit=time_limit,
        checkpoints=checkpoints,
        include=include or (),
        allow_pickle=allow_pickle,
        redo=redo,
        progress=True,
        gpus=gpus,
    )
    if json:
        print_json(rows)
    else:
        _print_results(out, rows)
    if (suite := rows[0]["suite"]) == "v0":
        print(NEWER_SUITE, file=sys.stderr)
    elif suite in PUBLISHED_SUITES and not json:
        _print_ranks(out, suite, *({row[key] for row in rows} for key in ("agent", "scenario")))
    if failed := sum(row["status"] == "failed" for row in rows):
        raise AgentError(f"{failed} of {len(rows)} jobs failed; a rerun tries them again")


def _print_ranks(out: Path, suite: str, names: set[str], scenarios: set[str]) -> None:
    """The published agents of the same divisions, with these among them."""
    from deadline_bench.report import load_report, tables
    from deadline_bench.results import ResultError

    try:
        report = load_report(out, published=suite)
    except ResultError as error:
        print(f"There is no rank among the published agents: {error}", file=sys.stderr)
        return
    ranking = report.overall or report.tracks[0]
    rivals = [one for one in ranking.standings if any(report.are_rivals(one.agent, name) for name in names)]
    table = tables.ranking_table(report, replace(ranking, standings=rivals))
    print_table(f"Among the published agents of suite {suite}", table.columns, table.texts)
    if len(scenarios) == 1:  # a first try has no rank yet
        cells = [cell for cell in report.cells_on(*scenarios) if cell.score]
        scores = [[cell.agent, report.divisions.get(cell.agent), cell.score and cell.score.value] for cell in cells]
        print_table(f"On {''.join(scenarios)}", ["agent", "division", "score"], scores)
    print(*table.notes, f"For the whole report: deadline-bench report {shlex.quote(str(out))} --published", sep="\n")


def _split(items: list[str]) -> list[str]:
    """`a,b` is two items, unless it is a path or gives a name."""
    return [part for item in items for part in ([item] if _is_one(item) else filter(None, item.split(",")))]


def _is_checkpoint(item: str) -> bool:
    """Whether a file of the user's own has that stem, or the item is a factory."""
    return ":" in item or any(Path(item + suffix).exists() for suffix in (".safetensors", ".zip"))


def _is_one(item: str) -> bool:
    return "=" in item or os.path.exists(item.rpartition(":")[0] or item)  # noqa: PTH110 (Path's raises if too long)


def _print_results(out: Path, rows: list[dict[str, Any]]) -> None:
    groups = defaultdict(list)
    for row in rows:
        reference = reference_name(row["attainable"], row["bound_method"] == "hindsight")
        groups[row["agent"], row["scenario"], reference].append(row)
    table, has_task_scores = [], any(row["task_score"] is not None for row in rows)
    for (agent, scenario, reference), runs in groups.items():
        scores = [run["score"] for run in runs if run["status"] == "ok"]
        note = next((f"{run['status']}: {run['reason']}" for run in runs if run["status"] != "ok"), "")
        mode = next((run["action_mode"] for run in runs if run["action_mode"]), None)
        on_task = [run["task_score"] for run in runs if run["task_score"] is not None]
        means = [fmean(some) if some else None for some in [scores, on_task][: 1 + has_task_scores]]
        table.append([agent, scenario, *means, reference, len(scores), mode, note])
    columns = ["score", "on the leaderboard"][: 1 + has_task_scores]
    print_table(f"Results in {out}", ["agent", "scenario", *columns, "share of", "runs", "actions", "note"], table)
