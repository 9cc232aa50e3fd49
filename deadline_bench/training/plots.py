"""Learning curves, drawn against the optimum and the heuristics."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

import baselines
from deadline_bench import plot_style
from deadline_bench.scoring import reference_name
from deadline_bench.training.run import CurvePoint, TrainingRun, curve_ceiling, mean_return, validate
from deadline_env.benchmark import Task
from deadline_env.errors import UnsupportedScenarioError
from deadline_env.evaluation import Evaluation
from deadline_env.registry import EPISODE_SLOTS
from deadline_env.tables import Tables

CEILING_LABEL = "optimal, same episodes"


def save_curve(run: TrainingRun, path: Path, *, with_heuristics: bool = True) -> None:
    """Draw the run's curve. Without the heuristics it is quick, and has no ceiling either."""
    tables, seed = run.learner.tables, run.learner.seed
    heuristics = score_heuristics(run.task, seed) if with_heuristics else {}
    ceiling = curve_ceiling(run.task, seed) if with_heuristics else None
    with plot_style.figure(6.0, 3.4) as figure:
        axes = figure.subplots()
        attainable = run.task.optimum.attainable if run.optimum > 0 else None
        draw_curves(axes, {run.agent: run.points}, heuristics, attainable, ceiling)
        if ceiling is not None:
            figure.supxlabel(_caption(tables, run.optimum, ceiling), x=0.01, ha="left", size=7.5, c=plot_style.MUTED)
        axes.set_title(plot_style.plain(tables.scenario.name) + f", seed {seed}")
        figure.legend(loc="outside right upper")
    plot_style.save(figure, path)


def _caption(tables: Tables, optimum: float, ceiling: float) -> str:
    returned = mean_return(baselines.make("optimal", tables), tables) / optimum
    return (
        f"The curve's episodes are short and few, so the optimal policy scores {ceiling:.3f} on them.\n"
        f"In the env's own reward it gets {returned:.2f} of the optimum: "
        f"each {EPISODE_SLOTS:,}-slot episode pays its own overspend."
    )


def score_heuristics(task: Task, seed: int) -> dict[str, Evaluation]:
    """The heuristics on the traffic of a run's curve. Under hard limits `index` is drawn too."""
    found, tables = {}, task.tables
    for name in (*baselines.HEURISTICS, *(["index"] if tables.num_limits and task.optimum.value > 0 else [])):
        try:
            found[name] = validate(baselines.make(name, tables), task, seed)
        except UnsupportedScenarioError:
            continue
    return found


def draw_curves(
    axes: Axes,
    curves: Mapping[str, Sequence[CurvePoint]],
    heuristics: Mapping[str, Evaluation],
    attainable: bool | None,
    ceiling: float | None = None,
) -> None:
    """Agents' curves on one scenario. With `attainable` None there is no optimum, and the value is drawn."""
    measure = "value" if attainable is None else "score"
    if attainable is not None:
        axes.axhline(1, **plot_style.OPTIMUM_LINE, label=reference_name(attainable))
    if ceiling is not None:
        axes.axhline(ceiling, **plot_style.line("optimal"), linewidth=1.1).set_label(CEILING_LABEL)
    for agent, points in curves.items():
        heights = [getattr(point, measure) for point in points]
        axes.plot([point.steps for point in points], heights, **plot_style.line(agent, markers=True), zorder=3)
    levels = {name: getattr(found, measure) for name, found in heuristics.items()}
    for name in sorted(levels, key=lambda name: -levels[name]):
        axes.axhline(levels[name], **plot_style.line(name), linewidth=1.1)
    if attainable is not None:
        # Early overspending can score far below 0, which would squeeze the part that matters.
        scores = [point.score for points in curves.values() for point in points]
        lowest = min(
            [max(min(scores), 0), ceiling or 1, *levels.values(), *(points[-1].score for points in curves.values())]
        )
        highest = max(1, ceiling or 1, *scores)
        margin = 0.05 * max(highest - lowest, 0.01)
        axes.set_ylim(lowest - margin, highest + margin)
    axes.set_xlim(left=0)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set(xlabel="env steps", ylabel=f"{measure} on validation traffic")
