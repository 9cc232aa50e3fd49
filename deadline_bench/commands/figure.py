"""`deadline-bench figure`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from deadline_bench.commands.agent_options import SCENARIO_HELP, JsonOption
from deadline_bench.output import print_json, print_table
from deadline_bench.scoring import reference_name, scenario_of
from deadline_env.errors import OptionError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from deadline_env.tables import Tables


class Kind(StrEnum):
    PRICES = "prices"
    REGION = "region"


class _Drawn(NamedTuple):
    figure: "Figure"
    numbers: tuple[list[str], list[Any]]  # the CSV's columns and rows
    summary: tuple[str, list[str], list[Any]]  # the printed table's title, columns and rows
    data: dict[str, Any]


def command(
    kind: Annotated[
        Kind, typer.Argument(help="prices: the offline price iteration. region: the rate region of two flows.")
    ],
    scenario: Annotated[str, typer.Argument(help=SCENARIO_HELP, show_default=False)],
    flows: Annotated[
        tuple[str, str] | None, typer.Option(metavar="FIRST SECOND", help="For region. [default: the first two]")
    ] = None,
    steps: Annotated[int | None, typer.Option(help="For prices: how many steps. [default: 2000]")] = None,
    step_size: Annotated[float | None, typer.Option(help="For prices: the first step's size. [default: 0.2]")] = None,
    out: Annotated[
        Path | None, typer.Option(help="The plot: .png, .svg or .pdf. The CSV goes beside it. [default: KIND.png]")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the plot and the CSV if they exist.")] = False,
    json: JsonOption = False,
) -> None:
    """Draw the price iteration or a rate region. Writes a CSV and a plot."""
    from deadline_bench import plot_style
    from deadline_bench.sweeps.files import output_paths, write_csv
    from deadline_env.tables import compile_tables

    iteration = {name: value for name, value in (("steps", steps), ("step_size", step_size)) if value is not None}
    if kind == Kind.REGION and iteration:
        raise OptionError("--steps and --step-size are for `figure prices`")
    if kind == Kind.PRICES and flows:
        raise OptionError("--flows is for `figure region`")
    plot, table = output_paths(out or Path(f"{kind}.png"), force)
    tables = compile_tables(scenario_of(scenario))
    drawn = _prices(tables, iteration) if kind == Kind.PRICES else _region(tables, flows)
    write_csv(table, *drawn.numbers)
    plot_style.save(drawn.figure, plot)
    if json:
        print_json({"scenario": tables.scenario.name} | drawn.data | {"plot": plot, "csv": table})
    else:
        print_table(*drawn.summary)
        print(f"Wrote {plot} and {table}")


def _prices(tables: "Tables", iteration: dict[str, Any]) -> _Drawn:
    from deadline_bench.sweeps.figures import draw_prices, price_series
    from deadline_env.optimum import iterate_prices, solve

    name = tables.scenario.name
    if not len(tables.budgeted) and not tables.num_limits:
        raise OptionError(f"{name} has no budget and no hard limit, so it has no prices")
    path, optimum = iterate_prices(tables, **iteration), solve(tables)
    series, steps = price_series(path, optimum), len(path.dual) - 1
    courses = [course.tolist() for course, _ in series.values()]
    last = [[label, course[-1], best] for label, (course, best) in series.items()]
    reference = reference_name(optimum.attainable)
    return _Drawn(
        draw_prices(name, path, optimum),
        (["step", "dual", *series], list(zip(range(steps + 1), path.dual.tolist(), *courses, strict=True))),
        (
            f"{name}: after {steps:,} steps the dual function is {path.dual[-1]:.6g}; the {reference} is "
            f"{optimum.value:.6g}",
            ["price of", "iteration", "LP"],
            last,
        ),
        {
            "steps": steps,
            "dual": path.dual[-1],
            "optimum": optimum.value,
            "attainable": optimum.attainable,
            "prices": {node: course[-1] for node, course in path.prices.items()},
            "limit_prices": {limit: course[-1] for limit, course in path.limit_prices.items()},
        },
    )


def _region(tables: "Tables", flows: tuple[str, str] | None) -> _Drawn:
    from deadline_bench.sweeps.figures import draw_region
    from deadline_env.optimum import rate_region

    name = tables.scenario.name
    if tables.num_flows < 2:
        raise OptionError(f"{name} has one flow, and a rate region needs two")
    region = rate_region(tables, *(flows or tables.flow_names[:2]))
    title = f"{name}: corners of {'the rate region' if region.attainable else 'an outer bound on the rate region'}"
    numbers = list(region.flows), list(region.corners)
    return _Drawn(draw_region(name, region), numbers, (title, *numbers), vars(region))
