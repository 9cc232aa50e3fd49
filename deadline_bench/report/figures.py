"""The report's plots: aggregates, performance profiles, and the gap against a scenario's size."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from deadline_bench import plot_style
from deadline_bench.plot_style import plain
from deadline_bench.report import estimates
from deadline_bench.report.cells import Cell
from deadline_bench.report.entries import fixed
from deadline_bench.report.estimates import Estimate, Floats
from deadline_bench.report.standings import Ranking, Report, Standing
from deadline_bench.report.tables import run_marks

WIDTH, NARROW_WIDTH = 7.0, 3.7  # inches: a paper's full text width, and a phone's
LEGEND_ROW_HEIGHT = 0.19
THRESHOLDS = 150
ZOOM_FROM = 0.95
BAND: dict[str, Any] = {"alpha": 0.13, "linewidth": 0}
SMALLEST_GAP = 1e-4  # the controlled score's last digit
STANDARD_LEARNER = "ppo"


@dataclass(frozen=True)
class Plot:
    """A figure that is drawn when first needed."""

    title: str
    caption: str
    draw: Callable[[bool], Figure]  # given whether it must fit a phone
    _rendered: dict[str, bytes] = field(default_factory=dict)

    @cached_property
    def figure(self) -> Figure:
        return self.draw(False)

    def render(self, file_format: str) -> bytes:
        if file_format not in self._rendered:
            self._rendered[file_format] = plot_style.render(self.figure, file_format, live_text=file_format == "svg")
            self.figure.set_layout_engine("none")  # other formats keep this layout, in half the time
        return self._rendered[file_format]


def aggregate_plot(report: Report, ranking: Ranking) -> Plot | None:
    ranked = ranking.ranked
    if not ranked:
        return None
    word = report.word(ranking.track)
    looks = plot_style.looks(report.kinds)

    def draw(narrow: bool) -> Figure:
        height, reference = 0.8 + 0.22 * len(ranked), f"the\n{word}" if "bound" in word else f"the {word}"
        with plot_style.figure(*((NARROW_WIDTH, 2 * height) if narrow else (WIDTH, height))) as figure:
            panels = figure.subplots(*((2, 1) if narrow else (1, 2)), sharey=True, gridspec_kw={"wspace": 0.06})
            colors = [looks[standing.agent].color for standing in ranked]
            middles, gaps = panels[::-1] if report.by_division else panels  # the one that ranks comes first
            _draw_bars(middles, [one.interquartile_mean for one in ranked if one.interquartile_mean], colors)
            _draw_bars(gaps, [one.mean_gap for one in ranked if one.mean_gap], colors)
            panels[0].set_yticks(range(len(ranked)), [_ranked_label(report, standing) for standing in ranked])
            middles.set(xlabel=f"IQM, as a share of {reference}", ylim=(len(ranked) - 0.4, -0.6))
            gaps.set(xlabel=f"Mean gap to {reference}")
        return figure

    caption = f"Interquartile mean and mean gap to the {word}, with 95% intervals."
    return Plot("Aggregates", caption, draw)


def profile_plot(report: Report, ranking: Ranking) -> Plot | None:
    """Profiles compare only on the same scenarios: all that any agent finished."""
    names = {cell.scenario for standing in ranking.standings for cell in standing.finished}
    shown = {one.agent: one.finished for one in ranking.standings if names and len(one.finished) == len(names)}
    if not shown:
        return None
    word = report.word(ranking.track)
    scores = np.concatenate([cell.sample.scores for cells in shown.values() for cell in cells])
    spans = [score_range(scores)]
    if spans[0][0] < 0.8 and np.mean(scores > ZOOM_FROM) > 0.25:
        spans.append((ZOOM_FROM, max(scores.max(), 1) + 0.003))

    def draw(narrow: bool) -> Figure:
        legend_columns = 2 if narrow else 4 + (max(map(len, shown)) < 15)
        legend_height = LEGEND_ROW_HEIGHT * math.ceil(len(shown) / legend_columns)
        width, height = (NARROW_WIDTH, 2.4 * len(spans)) if narrow else (WIDTH, 2.8)
        with plot_style.figure(width, height + legend_height) as figure:
            grid = (len(spans), 1) if narrow else (1, len(spans))
            panels = figure.subplots(*grid, sharey=True, squeeze=False).ravel()
            for index, (axes, span) in enumerate(zip(panels, spans, strict=True)):
                for agent, cells in reversed(shown.items()):  # the best on top
                    style = plot_style.line(agent, among=report.kinds) | {"label": _label(agent, cells)}
                    _draw_profile(axes, cells, span, style)
                axes.axvline(1, **plot_style.OPTIMUM_LINE)
                axes.set(xlim=span, ylim=(-0.02, 1.02))
                axes.set_xlabel("Score τ, enlarged near 1" if index else f"Score τ, as a share of the {word}")
                axes.set_ylabel("Share of runs above τ" if narrow or not index else "")
            handles = panels[0].get_legend_handles_labels()[0][::-1]
            figure.legend(handles=handles, loc="outside lower center", ncols=legend_columns)
        return figure

    part = f" on {len(names)} of the {len(ranking.scenarios)} scenarios" * (len(names) < len(ranking.scenarios))
    caption = (
        f"The share of runs{part} that score above each level, with pointwise 95% bands. Further up and to the right "
        "is better. Scores below 0 are cut off."
    )
    return Plot("Performance profiles", caption, draw)


def leaders(report: Report, ranking: Ranking) -> list[Standing]:
    """The best of each division and view, and the learner that most readers know."""
    best = {report.divisions[standing.agent]: standing.agent for standing in reversed(ranking.ranked)}
    return [one for one in ranking.ranked if one.agent in (*best.values(), STANDARD_LEARNER) or one.local_rank == 1]


def size_plot(report: Report, ranking: Ranking) -> Plot | None:
    """The leaders' gaps against the length of an action."""
    moves = {result.scenario: result.moves for result in report.results if result.moves}
    shown = leaders(report, ranking)
    if not (report.by_division and shown and moves.keys() >= set(ranking.scenarios)):
        return None

    def draw(narrow: bool) -> Figure:
        tracks = [track for track in report.tracks if track.scenarios]
        with plot_style.figure(*((NARROW_WIDTH, 4.2 * len(tracks) + 0.8) if narrow else (WIDTH, 4.8))) as figure:
            sizes = {} if narrow else {"width_ratios": [len(track.scenarios) + 1 for track in tracks]}
            grid = (len(tracks), 1) if narrow else (1, len(tracks))
            panels = figure.subplots(*grid, sharey=True, squeeze=False, **sizes).ravel()  # type: ignore[call-overload]
            for axes, track in zip(panels, tracks, strict=True):
                _draw_gaps(axes, report, shown, {name: moves[name] for name in track.scenarios})
                axes.set_ylabel(f"Gap to the {report.word(track.track)}")
            handles = [Line2D([], [], **_gap_style(report, standing)) for standing in shown]
            figure.legend(
                handles=handles, loc="outside lower center", ncols=1 if narrow else min(len(shown), 4 - report.by_view)
            )
        return figure

    caption = (
        f"The gap of the best agent of each division{' and view' * report.by_view}, and of {STANDARD_LEARNER}, on a "
        "logarithmic scale. Scenarios are in order of their number of moves, which is the length of an action. Bars "
        f"are as in the tables, and gaps below {SMALLEST_GAP:.2%} are drawn there."
    )
    return Plot("Gap against size", caption, draw)


def _draw_bars(axes: Axes, found: Sequence[Estimate], colors: Sequence[str]) -> None:
    end = min(max(0.01, *(estimate.high for estimate in found)), 1.05)
    values = [estimate.value for estimate in found]
    axes.barh(range(len(found)), np.clip(values, 0, end), height=0.62, color=colors, alpha=0.6)
    for row, (value, low, high) in enumerate(found):
        if high >= 0 and low <= end:
            axes.plot([low, high], [row, row], color=plot_style.INK, lw=0.9, marker="|", markersize=4, mew=0.9)
        if value > end:
            axes.plot(end, row, marker=">", markersize=7, color="white", mec=plot_style.INK, mew=0.7)
        place = (min(max(high, 0), end), row)
        axes.annotate(fixed(value), place, xytext=(6, 0), textcoords="offset points", va="center", fontsize=8)
    axes.set_xlim(0, 1.18 * end)
    axes.set_xticks(
        [tick for tick in MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, end) if 0 <= tick <= 1.03 * end]
    )
    axes.grid(axis="y", visible=False)
    axes.tick_params(axis="y", length=0)


def _draw_gaps(axes: Axes, report: Report, shown: Sequence[Standing], moves: dict[str, int]) -> None:
    names = sorted(moves, key=moves.__getitem__)
    for place, standing in enumerate(shown):
        scores = np.array([report.cell(standing.agent, name).score for name in names])
        gaps, highs, lows = np.maximum(1 - scores, SMALLEST_GAP).T
        places = np.arange(len(names)) + 0.6 * ((place + 0.5) / len(shown) - 0.5)
        style = _gap_style(report, standing)
        axes.plot(places, gaps, **style)
        axes.vlines(places, lows, highs, color=style["color"], linewidth=0.8)
    axes.set(yscale="log", xlabel="Scenario (moves)", xlim=(-0.5, len(names) - 0.5))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda gap, _: f"{100 * gap:g}%"))
    axes.tick_params(which="minor", length=0, labelleft=False)
    axes.set_xticks(range(len(names)), [f"{plain(name)} ({moves[name]:,})" for name in names], rotation=90)
    axes.set_xticks(np.arange(len(names)) + 0.5, minor=True)
    axes.grid(axis="x", which="major", visible=False)
    axes.grid(axis="x", which="minor")


def _gap_style(report: Report, standing: Standing) -> dict[str, Any]:
    style = plot_style.line(standing.agent, markers=True, among=report.kinds)
    return style | {"linestyle": "", "markersize": 4.5, "label": plain(standing.agent) + _group(report, standing.agent)}


def _draw_profile(axes: Axes, cells: Sequence[Cell], span: tuple[float, float], style: dict[str, Any]) -> None:
    samples = [cell.sample for cell in cells]
    steps = np.unique(np.clip([*span, *(score for sample in samples for score in sample.scores)], *span))
    axes.step(steps, estimates.profile(samples, steps), where="post", lw=1.3, **style)
    grid = np.linspace(*span, THRESHOLDS)
    axes.fill_between(grid, *estimates.profile_band(samples, grid), step="mid", color=style["color"], **BAND)


def score_range(scores: Floats) -> tuple[float, float]:
    """Up to 1 at least, and not far below 0: one agent that overspends must not squeeze the others together."""
    low, high = min(max(float(scores.min()), 0.0), 0.95), max(float(scores.max()), 1.0)
    pad = 0.04 * (high - low)
    return low - pad, high + pad


def _ranked_label(report: Report, standing: Standing) -> str:
    return _label(standing.agent, standing.cells) + _group(report, standing.agent) * report.by_division


def _group(report: Report, agent: str) -> str:
    return f" ({report.divisions[agent]}{', local' * report.is_local(agent)})"


def _label(agent: str, cells: Sequence[Cell]) -> str:
    return plain(agent) + run_marks(cells)
