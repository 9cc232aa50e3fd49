"""A sweep as a plot of values, scores or gaps."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from deadline_bench import plot_style
from deadline_bench.scoring import reference_name
from deadline_bench.sweeps.measure import SCALE, Point, by_agent, gap_slope

MOST_TICKS = 10
REFERENCE = {"color": "#b8c0c9", "linewidth": 4, "solid_capstyle": "round", "zorder": 1.5}


def draw_sweep(points: Sequence[Point], show: str) -> Figure:
    """`show` is value, score or gap. Bars are 95% intervals."""
    first, values = points[0], sorted({point.at for point in points})
    reference = reference_name(all(point.attainable for point in points))
    with plot_style.figure() as figure:
        axes = figure.subplots()
        {"value": _draw_values, "score": _draw_scores, "gap": _draw_gaps}[show](axes, points, reference)
        if values[0] > 0 and (show == "gap" or (first.setting == SCALE and values[-1] >= 16 * values[0])):
            axes.set_xscale("log")
            if len(values) <= MOST_TICKS:
                axes.set_xticks(values, [f"{at:g}" for at in values])
                axes.set_xticks([], minor=True)
        axes.set_xlabel("scale of traffic and limits" if first.setting == SCALE else plot_style.plain(first.setting))
        axes.set_title(plot_style.plain(first.scenario))
        if axes.get_legend_handles_labels()[0]:
            axes.legend()
    return figure


def _draw_values(axes: Axes, points: Sequence[Point], reference: str) -> None:
    optimum = {point.at: point.optimum for point in points}
    alone = {"marker": "o"} if len(optimum) == 1 else {}
    axes.plot(list(optimum), list(optimum.values()), label=reference, **REFERENCE, **alone)  # type: ignore[arg-type]
    for own in by_agent(points).values():
        _draw_agent(axes, points, own, [(point.value, point.value_low, point.value_high) for point in own])
    axes.set_ylabel("weighted timely throughput a slot")


def _draw_scores(axes: Axes, points: Sequence[Point], reference: str) -> None:
    axes.axhline(1, label=reference, **plot_style.OPTIMUM_LINE)
    for own in by_agent(points).values():
        _draw_agent(axes, points, own, [(point.score, point.score_low, point.score_high) for point in own])
    axes.set_ylabel(f"score (share of the {reference})")


def _draw_gaps(axes: Axes, points: Sequence[Point], reference: str) -> None:
    """A gap whose interval reaches 0 has no place on a log axis, so the top of the interval is marked instead."""
    unclear = False
    axes.set_yscale("log")
    for agent, own in by_agent(points).items():
        gaps = np.array([(1 - point.score, 1 - point.score_high, 1 - point.score_low) for point in own])
        hidden = (gaps[:, 0] <= 0) | (gaps[:, 1] <= 0)
        slope = gap_slope(own)
        note = "" if math.isnan(slope) else f", fitted slope {slope:.2f}".replace("-", "−")
        _draw_agent(axes, points, own, np.where(hidden[:, None], np.nan, gaps).tolist(), note)
        marked = hidden & (gaps[:, 2] > 0)
        if marked.any():
            color = plot_style.line(agent, among=by_agent(points))["color"]
            axes.plot(np.array([point.at for point in own])[marked], gaps[marked, 2], "v", color=color, mfc="white")
            unclear = True
    if unclear:
        axes.plot([], [], "v", color=plot_style.MUTED, mfc="white", label="at most (within noise of 0)")
    axes.set_ylabel(f"gap to the {reference} (1 − score)")


def _draw_agent(
    axes: Axes, points: Sequence[Point], own: Sequence[Point], ranges: Sequence[Sequence[float]], note: str = ""
) -> None:
    middle, low, high = np.transpose(ranges)
    if np.isfinite(middle).any():
        style = plot_style.line(own[0].agent, markers=True, among=by_agent(points))
        at = [point.at for point in own]
        axes.plot(at, middle, **style | {"label": style["label"] + note})
        axes.vlines(at, low, high, color=style["color"], linewidth=1)
