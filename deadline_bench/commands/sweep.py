"""`deadline-bench sweep`."""

import warnings
from dataclasses import asdict, astuple
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from deadline_bench.commands.agent_options import SCENARIO_HELP, AllowPickleOption, JsonOption
from deadline_bench.output import print_json, print_table
from deadline_bench.scoring import reference_name
from deadline_bench.sweeps.values import parse_values, parse_vary
from deadline_env.errors import AgentError, OptionError

if TYPE_CHECKING:
    from deadline_bench.sweeps.measure import Point


class Show(StrEnum):
    VALUE = "value"
    SCORE = "score"
    GAP = "gap"


def command(
    scenario: Annotated[str, typer.Argument(help=SCENARIO_HELP, show_default=False)],
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="SETTING=VALUES", help="As in nodes.s1.budget=0:120:10 or flows.f1.deadline=3,4,6."),
    ] = None,
    scale: Annotated[
        list[str] | None,
        typer.Option(metavar="VALUES", help="Multiply traffic, budgets and peaks together, as in 1,4,16."),
    ] = None,
    agents: Annotated[
        list[str] | None,
        typer.Option(
            "--agents",
            "--agent",
            metavar="AGENTS",
            help="Names, checkpoints or module:factory, with commas between. `none` only solves. "
            "[default: optimal,edf]",
        ),
    ] = None,
    show: Annotated[
        Show | None, typer.Option(help="What to plot; a gap goes on log axes. [default: value; score with --scale]")
    ] = None,
    out: Annotated[Path, typer.Option(help="The plot: .png, .svg or .pdf. The CSV goes beside it.")] = Path(
        "sweep.png"
    ),
    force: Annotated[bool, typer.Option("--force", help="Replace the plot and the CSV if they exist.")] = False,
    episodes: Annotated[int, typer.Option(help="Episodes for each point.")] = 32,
    slots: Annotated[int, typer.Option(help="Slots in each episode.")] = 10_000,
    seed: Annotated[int, typer.Option(help="Every point meets the streams of this seed.")] = 0,
    allow_pickle: AllowPickleOption = False,
    json: JsonOption = False,
) -> None:
    """Vary one setting, or scale traffic and limits together, across agents. Writes a CSV and a plot."""
    from rich.console import Console
    from rich.progress import track

    from deadline_bench import plot_style
    from deadline_bench.sweeps.files import output_paths, write_csv
    from deadline_bench.sweeps.measure import SCALE, by_agent, gap_slope, sweep
    from deadline_bench.sweeps.plots import draw_sweep

    asked = [parse_vary(text) for text in vary or ()] + [(SCALE, parse_values("--scale", text)) for text in scale or ()]
    if len(asked) != 1:
        raise OptionError("give one --vary SETTING=VALUES or one --scale VALUES")
    setting, values = asked[0]
    names = [name.strip() for text in agents or ["optimal,edf"] for name in text.split(",")]
    names = [name for name in dict.fromkeys(names) if name not in ("", "none")]
    show = show or (Show.SCORE if scale and names else Show.VALUE)
    if show != Show.VALUE and not names:
        raise OptionError(f"--show {show} needs an agent")
    plot, table = output_paths(out, force)

    points: list[Point] = []
    measured = sweep(
        scenario, setting, values, names, episodes=episodes, slots=slots, seed=seed, allow_pickle=allow_pickle
    )
    console, total = Console(stderr=True), len(values) * max(len(names), 1)
    for point in track(measured, "sweep", total, console=console, transient=True, disable=not console.is_terminal):
        points.append(point)
        write_csv(table, list(asdict(point)), map(astuple, points))  # so that an interrupted sweep keeps its points
    plot_style.save(draw_sweep(points, show), plot)

    slopes = {agent: gap_slope(own) for agent, own in by_agent(points).items()} if show == Show.GAP else {}
    if json:
        print_json({"points": [asdict(point) for point in points], "gap_slopes": slopes, "plot": plot, "csv": table})
    else:
        _print_points(points, names, "value" if show == Show.VALUE else "score")
        if slopes:
            print_table("Fitted slope of the gap on log axes", ["agent", "slope"], slopes.items())
        print(f"Wrote {plot} and {table}")
    _report_faults(points)


def _print_points(points: "list[Point]", agents: list[str], measure: str) -> None:
    first, attainable = points[0], all(point.attainable for point in points)
    rows = {point.at: [f"{point.at:.12g}", point.optimum] for point in points}
    for point in points if agents else ():
        rows[point.at].append(getattr(point, measure))
    protocol = f": {measure} over {first.episodes:,} × {first.slots:,} slots, seed {first.seed}" if agents else ""
    columns = [first.setting, reference_name(attainable, any(point.estimated for point in points)), *agents]
    print_table(first.scenario + protocol, columns, rows.values())


def _report_faults(points: "list[Point]") -> None:
    skipped = {(point.agent, point.reason): None for point in points if point.status == "skipped"}
    for agent, reason in skipped:
        warnings.warn(f"skipped {agent}: {reason}", stacklevel=1)
    if failed := [point for point in points if point.status == "failed"]:
        first = failed[0]
        raise AgentError(
            f"{len(failed)} of {len(points)} points failed, first {first.agent} at {first.at:g}: {first.reason}"
        )
