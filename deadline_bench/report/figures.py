"""The report's plots: aggregates, performance profiles, learning curves, and the gap against a scenario's size."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, MaxNLocator

from baselines.registry import HEURISTICS
from deadline_bench import plot_style
from deadline_bench.plot_style import plain
from deadline_bench.report import estimates
from deadline_bench.report.cells import Cell
from deadline_bench.report.entries import fixed
from deadline_bench.report.estimates import Estimate, Floats
from deadline_bench.report.standings import Ranking, Report, Standing
from deadline_bench.report.tables import run_marks

WIDTH, NARROW_WIDTH = 7.0, 3.7  # inches: a paper's full text width, and a phone's
PANELS_IN_A_ROW = 3
LEGEND_ROW_HEIGHT = 0.19
THRESHOLDS = 150
ZOOM_FROM = 0.95
BAND: dict[str, Any] = {"alpha": 0.13, "linewidth": 0}
HEURISTIC_LINE: dict[str, Any] = {"color": plot_style.MUTED, "linewidth": 1.0, "linestyle": "--", "zorder": 1.6}
INDEX_LINE: dict[str, Any] = HEURISTIC_LINE | {"color": plot_style.look("index").color, "linestyle": "-."}
EXACT_LINE: dict[str, Any] = {"color": "black", "linewidth": 1.0, "linestyle": ":", "zorder": 1.7}
CEILING_LINE: dict[str, Any] = EXACT_LINE | {"linestyle": (0, (4, 1.5))}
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
    word = report.denominators[ranking.scenarios[0]].word
    looks = plot_style.looks(report.kinds)

    def draw(narrow: bool) -> Figure:
        height = 0.65 + 0.22 * len(ranked)
        with plot_style.figure(*((NARROW_WIDTH, 2 * height) if narrow else (WIDTH, height))) as figure:
            panels = figure.subplots(*((2, 1) if narrow else (1, 2)), sharey=True, gridspec_kw={"wspace": 0.06})
            colors = [looks[standing.agent].color for standing in ranked]
            middles, gaps = panels[::-1] if report.by_division else panels  # the one that ranks comes first
            _draw_bars(middles, [one.interquartile_mean for one in ranked if one.interquartile_mean], colors)
            _draw_bars(gaps, [one.mean_gap for one in ranked if one.mean_gap], colors)
            panels[0].set_yticks(range(len(ranked)), [_ranked_label(report, standing) for standing in ranked])
            middles.set(xlabel=f"IQM, as a share of the {word}", ylim=(len(ranked) - 0.4, -0.6))
            gaps.set(xlabel=f"Mean gap to the {word}")
        return figure

    caption = f"Interquartile mean and mean gap to the {word}, with 95% intervals."
    return Plot("Aggregates", caption, draw)


def profile_plot(report: Report, ranking: Ranking) -> Plot | None:
    """Profiles compare only on the same scenarios: all that any agent finished."""
    names = {cell.scenario for standing in ranking.standings for cell in standing.finished}
    shown = {one.agent: one.finished for one in ranking.standings if names and len(one.finished) == len(names)}
    if not shown:
        return None
    word = report.denominators[min(names)].word
    scores = np.concatenate([cell.sample.scores for cells in shown.values() for cell in cells])
    spans = [_score_range(scores)]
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


def curve_plot(report: Report, scenarios: Sequence[str]) -> Plot | None:
    """One panel per scenario on which some run recorded a curve."""
    learners = {name: [cell for cell in report.cells_on(name) if _curves(cell)] for name in scenarios}
    learners = {name: cells for name, cells in learners.items() if cells}
    if not learners:
        return None

    def draw(narrow: bool) -> Figure:
        columns = min(len(learners), PANELS_IN_A_ROW)
        rows = math.ceil(len(learners) / columns)
        agents = sorted({cell.agent for cells in learners.values() for cell in cells})
        legend_columns = 2 if columns == 1 else 4
        legend_height = LEGEND_ROW_HEIGHT * math.ceil((len(agents) + 5) / legend_columns)
        width, height = (4.2, 2.5) if columns == 1 else (WIDTH, 0.4 + 1.75 * rows)
        with plot_style.figure(width, height + legend_height) as figure:
            guides: dict[str, dict[str, Any]] = {}
            for index, (name, cells) in enumerate(learners.items()):
                axes = figure.add_subplot(rows, columns, index + 1)
                guides |= _draw_curves(axes, report, name, cells)
                axes.set_title(plain(name))
                axes.set_xlabel("Environment steps" if index + columns >= len(learners) else "")
                axes.set_ylabel("" if index % columns else "Validation score")
            handles = [Line2D([], [], **plot_style.line(agent, markers=True, among=report.kinds)) for agent in agents]
            handles += [Line2D([], [], label=label, **style) for label, style in sorted(guides.items(), reverse=True)]
            figure.legend(handles=handles, loc="outside lower center", ncols=legend_columns)
        return figure

    caption = (
        "Score during training, on short validation episodes that are noisier than the final evaluation. Lines are "
        "means over runs, and bands reach from the lowest run to the highest. Scores below 0 are cut off."
    )
    if any(run.curve_ceiling for cells in learners.values() for cell in cells for run in cell.runs):
        caption += (
            " Short episodes pay for chance overspend, so the level to reach is not 1 but that of the optimal policy "
            "on the same episodes, which is drawn. The return of a training episode is lower still, since each pays "
            "its own overspend."
        )
    return Plot("Learning curves", caption, draw)


def leaders(report: Report, ranking: Ranking) -> list[Standing]:
    """The best of each division, and the learner that most readers know."""
    best = {report.divisions[standing.agent]: standing.agent for standing in reversed(ranking.ranked)}
    return [standing for standing in ranking.ranked if standing.agent in (*best.values(), STANDARD_LEARNER)]


def size_plot(report: Report, ranking: Ranking) -> Plot | None:
    """The leaders' gaps against the length of an action."""
    moves = {result.scenario: result.moves for result in report.results if result.moves}
    shown = leaders(report, ranking)
    if not (report.by_division and shown and moves.keys() >= set(ranking.scenarios)):
        return None

    def draw(narrow: bool) -> Figure:
        tracks = [track for track in report.tracks if track.scenarios]
        with plot_style.figure(*((NARROW_WIDTH, 3.2 * len(tracks) + 0.8) if narrow else (WIDTH, 4.4))) as figure:
            sizes = {} if narrow else {"width_ratios": [len(track.scenarios) + 1 for track in tracks]}
            grid = (len(tracks), 1) if narrow else (1, len(tracks))
            panels = figure.subplots(*grid, sharey=True, squeeze=False, **sizes).ravel()  # type: ignore[call-overload]
            for axes, track in zip(panels, tracks, strict=True):
                _draw_gaps(axes, report, shown, {name: moves[name] for name in track.scenarios})
                axes.set_ylabel(f"Gap to the {report.denominators[track.scenarios[0]].word}")
            handles = [Line2D([], [], **_gap_style(report, standing)) for standing in shown]
            figure.legend(handles=handles, loc="outside lower center", ncols=1 if narrow else len(shown))
        return figure

    caption = (
        f"The gap of the best agent of each division, and of {STANDARD_LEARNER}, against a scenario's number of moves, "
        f"which is the length of an action. Both scales are logarithmic, and scenarios of equal size stand side by "
        f"side. Bars are as in the tables, and gaps below {SMALLEST_GAP:.2%} are drawn there."
    )
    return Plot("Gap against size", caption, draw)


def mean_curve(cell: Cell) -> tuple[Floats, Floats]:
    """Steps (points,) and each run's score there (runs, points), over the steps that all runs span."""
    curves = _curves(cell)
    first, last = max(curve[0, 0] for curve in curves), min(curve[-1, 0] for curve in curves)
    steps = np.unique(np.concatenate([curve[:, 0] for curve in curves]))
    steps = steps[(steps >= first) & (steps <= last)]
    return steps, np.array([np.interp(steps, curve[:, 0], curve[:, 1]) for curve in curves])


def _curves(cell: Cell) -> list[Floats]:
    """Step 0 has no place on a logarithmic axis."""
    curves = [sorted(point for point in run.curve if point[0] > 0) for run in cell.runs]
    return [np.array(curve, dtype=float) for curve in curves if curve]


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
        axes.annotate(fixed(value), place, xytext=(6, 0), textcoords="offset points", va="center", fontsize=7.5)
    axes.set_xlim(0, 1.18 * end)
    axes.set_xticks(
        [tick for tick in MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, end) if 0 <= tick <= 1.03 * end]
    )
    axes.grid(axis="y", visible=False)
    axes.tick_params(axis="y", length=0)


def _draw_gaps(axes: Axes, report: Report, shown: Sequence[Standing], moves: dict[str, int]) -> None:
    equal = list(moves.values())
    sizes = [size * 1.12 ** equal[:index].count(size) for index, size in enumerate(equal)]
    for standing in shown:
        scores = np.array([report.cell(standing.agent, name).score for name in moves])
        gaps, highs, lows = np.maximum(1 - scores, SMALLEST_GAP).T
        style = _gap_style(report, standing)
        axes.plot(sizes, gaps, **style)
        axes.vlines(sizes, lows, highs, color=style["color"], linewidth=0.8)
    axes.set(xscale="log", yscale="log", xlabel="Moves", xlim=(min(sizes) / 1.6, max(sizes) * 1.6))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda size, _: f"{size:,.0f}"))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda gap, _: f"{100 * gap:g}%"))
    axes.minorticks_off()
    # Scenarios of like size would write over each other, so each name keeps a distance from the one before.
    left, right = np.log(axes.get_xlim())
    place = -1.0
    for size, name in sorted(zip(sizes, moves, strict=True)):
        own = (math.log(size) - left) / (right - left)
        place = max(own, place + 0.4 / (len(moves) + 1))
        line = {"arrowstyle": "-", "color": plot_style.MUTED, "linewidth": 0.5, "relpos": (0.5, 0), "shrinkB": 0}
        text = {"rotation": 90, "ha": "center", "va": "bottom", "fontsize": 7, "color": plot_style.MUTED}
        axes.annotate(plain(name), (own, 1), (place, 1.05), "axes fraction", arrowprops=line, **text)  # type: ignore[arg-type]


def _gap_style(report: Report, standing: Standing) -> dict[str, Any]:
    style = plot_style.line(standing.agent, markers=True, among=report.kinds)
    label = f"{plain(standing.agent)} ({report.divisions[standing.agent]})"
    return style | {"linestyle": "", "markersize": 5, "label": label}


def _draw_profile(axes: Axes, cells: Sequence[Cell], span: tuple[float, float], style: dict[str, Any]) -> None:
    samples = [cell.sample for cell in cells]
    steps = np.unique(np.clip([*span, *(score for sample in samples for score in sample.scores)], *span))
    axes.step(steps, estimates.profile(samples, steps), where="post", lw=1.3, **style)
    grid = np.linspace(*span, THRESHOLDS)
    axes.fill_between(grid, *estimates.profile_band(samples, grid), step="mid", color=style["color"], **BAND)


def _draw_curves(axes: Axes, report: Report, scenario: str, cells: Sequence[Cell]) -> dict[str, dict[str, Any]]:
    """Returns the style of each level line that it drew, by label."""
    denominator = report.denominators[scenario]
    levels = {denominator.word: (1.0, plot_style.OPTIMUM_LINE)}
    if denominator.exact_score:
        levels["exact optimum"] = (denominator.exact_score, EXACT_LINE)
    if ceilings := [run.curve_ceiling for cell in cells for run in cell.runs if run.curve_ceiling]:
        levels["optimal, same episodes"] = (float(np.mean(ceilings)), CEILING_LINE)
    heuristics = [cell.score.value for cell in report.cells_on(scenario) if cell.agent in HEURISTICS and cell.score]
    if heuristics:
        levels["best heuristic"] = (max(heuristics), HEURISTIC_LINE)
    beyond_lp = denominator.track == "bound" or (denominator.bound and denominator.bound.method != "lp")
    if beyond_lp and (index := report.cell("index", scenario).score):
        levels["index"] = (index.value, INDEX_LINE)  # the rule to beat under hard limits
    seen = [level for level, _ in levels.values()]
    for level, style in levels.values():
        axes.axhline(level, **style)
    for cell in reversed(cells):  # the best on top
        steps, scores = mean_curve(cell)
        style = plot_style.line(cell.agent, markers=True, among=report.kinds)
        axes.plot(steps, scores.mean(axis=0), markersize=2.5, markevery=max(len(steps) // 12, 1), lw=1.3, **style)
        axes.fill_between(steps, scores.min(axis=0), scores.max(axis=0), color=style["color"], **BAND)
        seen += scores.ravel().tolist()
    axes.set(xscale="log", ylim=_score_range(np.array(seen)))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.minorticks_off()
    low, high = axes.get_xlim()
    if high < 30 * low:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    return {label: style for label, (_, style) in levels.items()}


def _score_range(scores: Floats) -> tuple[float, float]:
    """Up to 1 at least, and not far below 0: one agent that overspends must not squeeze the others together."""
    low, high = min(max(float(scores.min()), 0.0), 0.95), max(float(scores.max()), 1.0)
    pad = 0.04 * (high - low)
    return low - pad, high + pad


def _ranked_label(report: Report, standing: Standing) -> str:
    return _label(standing.agent, standing.cells) + f" ({report.divisions[standing.agent]})" * report.by_division


def _label(agent: str, cells: Sequence[Cell]) -> str:
    return plain(agent) + run_marks(cells)
