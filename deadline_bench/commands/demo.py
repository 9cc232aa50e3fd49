"""`deadline-bench demo`, which `make run` calls."""

from pathlib import Path
from typing import Annotated

import typer

from deadline_bench.output import print_json, print_table
from deadline_bench.scoring import format_interval, reference_name, task_fields


def command(
    out: Annotated[
        Path | None, typer.Option(help="The plot: .png, .svg or .pdf. Default: runs/demo.png, numbered if taken.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the training runs.")] = 0,
    effort: Annotated[float, typer.Option(min=0.001, max=100, help="Scales the training steps and the slots.")] = 1,
    workers: Annotated[int | None, typer.Option(min=1, help="Processes. Default: one per core, up to 4.")] = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Compare the optimum, the reference agents and freshly trained agents on Crossroads and Grenoble."""
    from deadline_bench import plot_style
    from deadline_bench.demo import default_plot_path, measure, save_plot

    if out is not None:
        plot_style.image_format(out)
        out.parent.mkdir(parents=True, exist_ok=True)
    comparisons = measure(seed=seed, effort=effort, workers=workers)
    if not json:
        for comparison in comparisons:
            first = comparison.rows[0].on_task
            rows = [[reference_name(first.attainable), 1.0, None, first.optimum, None, None]]
            for agent, _, steps, seconds, _, found in comparison.rows:
                trained = [steps, round(seconds)] if steps else [None, None]
                rows.append([agent, found.score, format_interval(found.interval), found.value, *trained])
            print_table(
                f"{first.task}: {first.episodes} episodes of {first.slots:,} slots"
                + ", as on the leaderboard" * first.comparable,
                ["agent", "score", "95% interval", "value", "training steps", "seconds"],
                rows,
            )
    path = out or default_plot_path()
    save_plot(comparisons, path)
    if json:
        results = [
            {"scenario": comparison.scenario, "agent": row.agent, "steps": row.steps}
            | row.evaluation.to_dict()
            | task_fields(row.on_task)
            for comparison in comparisons
            for row in comparison.rows
        ]
        print_json({"plot": path, "results": results})
    else:
        print(f"These are single, short runs. The plot is {path}")
