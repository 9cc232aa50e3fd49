"""`deadline-bench bound`."""

from typing import TYPE_CHECKING, Annotated, cast

import typer

from deadline_bench.output import print_json, print_table
from deadline_bench.scoring import named_task, scenario_of

if TYPE_CHECKING:
    from deadline_env.optimum.bounds.result import Bound, Method


def command(
    scenario: Annotated[str, typer.Argument(help="A task, a bundled scenario's name, or a file.", show_default=False)],
    method: Annotated[
        str | None, typer.Option(help="lp, exact or hindsight. By default, the tightest of them.", show_default=False)
    ] = None,
    seconds: Annotated[float, typer.Option(help="The budget of wall time.")] = 60,
    windows: Annotated[
        int | None,
        typer.Option(help="Average this many hindsight windows, however long that takes.", show_default=False),
    ] = None,
    seed: Annotated[int, typer.Option(help="The seed of the windows.")] = 0,
    json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Find the tightest value that no policy can pass, also under hard limits and playout deadlines."""
    from deadline_env.optimum import Bound, bound
    from deadline_env.tables import compile_tables

    task, tables = named_task(scenario), compile_tables(scenario_of(scenario))
    best = bound(tables, cast("Method | None", method), seconds=seconds, windows=windows, seed=seed, progress=True)
    # A suite may have given more time to its own bound.
    pinned = task.bound if task and isinstance(task.bound, Bound) else None
    if json:
        print_json({"scenario": tables.name} | best.to_dict() | ({"task_bound": pinned.to_dict()} if pinned else {}))
        return
    rows = [_row(best, "")] + ([_row(pinned, f" that {scenario} divides by")] if pinned else [])
    print_table(f"{tables.name}: weighted timely throughput a slot", ["reference", "method", "value", "range"], rows)
    print_table("Methods tried", ["method", "outcome"], best.outcomes.items())


def _row(found: "Bound", remark: str) -> list[str]:
    kind = "optimum (attainable)" if found.attainable else "estimated " * found.estimated + "upper bound"
    ends = f"{found.interval[0]:.7g} to {found.interval[1]:.7g}, {'95%' if found.estimated else 'proved'}"
    return [kind + remark, found.method, f"{found.value:.7g}", ends]
