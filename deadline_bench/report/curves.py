"""Plots over the steps of training: the score, and what learning costs."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator

from deadline_bench import plot_style
from deadline_bench.report.cells import MEASURES, Cell
from deadline_bench.report.estimates import Floats
from deadline_bench.report.figures import BAND, LEGEND_ROW_HEIGHT, NARROW_WIDTH, WIDTH, Plot, score_range
from deadline_bench.report.standings import Report

Styles = dict[str, dict[str, Any]]

COSTS = MEASURES[1:]
LABELS = dict(zip(MEASURES, ("Validation score", "Regret", "Violation", "Duality gap"), strict=True))
PANELS_IN_A_ROW = 3
HEURISTIC_LINE: dict[str, Any] = {"color": plot_style.MUTED, "linewidth": 1.0, "linestyle": "--", "zorder": 1.6}
INDEX_LINE: dict[str, Any] = HEURISTIC_LINE | {"color": plot_style.look("index").color, "linestyle": "-."}
EXACT_LINE: dict[str, Any] = {"color": "black", "linewidth": 1.0, "linestyle": ":", "zorder": 1.7}
CEILING_LINE: dict[str, Any] = EXACT_LINE | {"linestyle": (0, (4, 1.5))}
SPREAD = "Lines are means over runs, and bands reach from the lowest run to the highest."


def curve_plot(report: Report, scenarios: Sequence[str]) -> Plot | None:
    """One panel per scenario on which some run recorded its score."""
    caption = (
        f"Score during training, on short validation episodes that are noisier than the final evaluation. {SPREAD} "
        "Scores below 0 are cut off."
    )
    if any(run.curve_ceiling for run in report.results if run.scenario in scenarios):
        caption += (
            " Short episodes pay for chance overspend, so the level to reach is not 1 but that of the optimal policy "
            "on the same episodes, which is drawn. The return of a training episode is lower still, since each pays "
            "its own overspend."
        )
    return _plot(report, scenarios, ["score"], "Learning curves", caption)


def cost_plot(report: Report, scenarios: Sequence[str], costs: Sequence[str] = COSTS) -> Plot | None:
    """One panel per scenario and cost that some run recorded."""
    title = f"{LABELS[costs[0]]} during training" if len(costs) == 1 else "The cost of learning"
    return _plot(report, scenarios, costs, title, f"Lower is better. {SPREAD}")


def _plot(report: Report, scenarios: Sequence[str], measures: Sequence[str], title: str, caption: str) -> Plot | None:
    panels = {
        (name, measure): cells
        for name in scenarios
        for measure in measures
        if (cells := [cell for cell in report.cells_on(name) if cell.curves(measure) and not cell.stands_in])
    }
    agents = sorted({cell.agent for cells in panels.values() for cell in cells})

    def draw(narrow: bool) -> Figure:
        columns = 1 if narrow else min(len(panels), PANELS_IN_A_ROW)
        rows, legend_columns = math.ceil(len(panels) / columns), 2 if columns == 1 else 4
        legend_height = LEGEND_ROW_HEIGHT * math.ceil((len(agents) + 5 * ("score" in measures)) / legend_columns)
        width, height = (NARROW_WIDTH + 0.3, 0.7 + 1.8 * rows) if columns == 1 else (WIDTH, 0.4 + 1.75 * rows)
        with plot_style.figure(width, height + legend_height) as figure:
            guides: Styles = {}
            for index, ((name, measure), cells) in enumerate(panels.items()):
                axes = figure.add_subplot(rows, columns, index + 1)
                seen = _draw_runs(axes, report, cells, measure)
                if measure == "score":
                    guides |= _frame_scores(axes, report, name, seen)
                else:
                    axes.axhline(0, **plot_style.OPTIMUM_LINE)
                    axes.set_xlim(0, None)
                    axes.yaxis.set_major_formatter(EngFormatter(sep="") if np.abs(seen).max() > 5000 else "{x:g}")
                axes.xaxis.set_major_formatter(EngFormatter(sep=""))
                axes.set_title(plot_style.plain(name) if len(measures) == 1 else "")
                axes.set_xlabel("Environment steps" if index + columns >= len(panels) else "")
                axes.set_ylabel("" if index % columns and len(measures) == 1 else LABELS[measure])
            handles = [Line2D([], [], **plot_style.line(agent, markers=True, among=report.kinds)) for agent in agents]
            handles += [Line2D([], [], label=label, **style) for label, style in sorted(guides.items(), reverse=True)]
            figure.legend(handles=handles, loc="outside lower center", ncols=legend_columns)
        return figure

    return Plot(title, caption, draw) if panels else None


def _draw_runs(axes: Axes, report: Report, cells: Sequence[Cell], measure: str) -> Floats:
    """Each agent's mean and range, over the steps that all its runs span. Returns every value recorded."""
    for cell in reversed(cells):  # the best on top
        curves = cell.curves(measure)
        first, last = max(curve[0, 0] for curve in curves), min(curve[-1, 0] for curve in curves)
        steps = np.unique(np.concatenate([curve[:, 0] for curve in curves]))
        steps = steps[(steps >= first) & (steps <= last)]
        values = np.array([np.interp(steps, *curve.T) for curve in curves])
        if not len(steps):  # as when each run has one point, at its own last step
            ends = np.array([curve[-1] for curve in curves])
            steps, values = ends[:, :1].mean(axis=0), ends[:, 1:]
        style = plot_style.line(cell.agent, markers=True, among=report.kinds)
        axes.plot(steps, values.mean(axis=0), markersize=2.5, markevery=max(len(steps) // 12, 1), lw=1.3, **style)
        axes.fill_between(steps, values.min(axis=0), values.max(axis=0), color=style["color"], **BAND)
    return np.concatenate([curve[:, 1] for cell in cells for curve in cell.curves(measure)])


def _frame_scores(axes: Axes, report: Report, scenario: str, scores: Floats) -> Styles:
    """Scale the axes, and draw the levels to compare with. Returns their styles by label."""
    denominator, cells = report.denominators[scenario], report.cells_on(scenario)
    levels = {denominator.word: (1.0, plot_style.OPTIMUM_LINE)}
    if denominator.exact_score:
        levels["exact optimum"] = (denominator.exact_score, EXACT_LINE)
    if ceilings := [run.curve_ceiling for cell in cells for run in cell.runs if run.curve_ceiling]:
        levels["optimal, same episodes"] = (float(np.mean(ceilings)), CEILING_LINE)
    heuristics = (one.score for one in cells if (spec := report.bundled_spec(one.agent)) and spec.heuristic)
    if best := next(heuristics, None):
        levels["best heuristic"] = (best.value, HEURISTIC_LINE)
    beyond_lp = denominator.track == "bound" or (denominator.bound and denominator.bound.method != "lp")
    if beyond_lp and (index := report.cell("index", scenario).score):
        levels["index"] = (index.value, INDEX_LINE)  # the rule to beat under hard limits
    for level, style in levels.values():
        axes.axhline(level, **style)
    axes.set(xscale="log", ylim=score_range(np.append(scores, [level for level, _ in levels.values()])))
    axes.minorticks_off()
    low, high = axes.get_xlim()
    if high < 30 * low:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    return {label: style for label, (_, style) in levels.items()}
