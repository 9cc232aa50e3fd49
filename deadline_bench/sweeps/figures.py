"""The figures that need no simulation: the price iteration and the rate region."""

import numpy as np
from matplotlib.figure import Figure

from deadline_bench import plot_style
from deadline_bench.scoring import reference_name
from deadline_env.optimum import Optimum, PricePath, RateRegion
from deadline_env.tables.arrays import Floats

MOST_LABELLED_CORNERS = 8
MOST_LINES = len(plot_style.SERIES_COLORS)


def price_series(path: PricePath, optimum: Optimum) -> dict[str, tuple[Floats, float]]:
    """The course of each price, and the LP's price, by label."""
    budgets = {f"budget of {node}": (course, optimum.prices[node]) for node, course in path.prices.items()}
    return budgets | {limit: (course, optimum.limit_prices[limit]) for limit, course in path.limit_prices.items()}


def draw_prices(name: str, path: PricePath, optimum: Optimum) -> Figure:
    """The highest prices beside the LP's, and the dual function beside its minimum."""
    series = price_series(path, optimum)
    free = [label for label, (course, best) in series.items() if best == 0 and not course.any()]
    if len(free) > 1:  # their lines would hide each other
        together = ", ".join(free) if len(free) == 2 else f"{len(free)} prices that stay at 0"
        series = {label: line for label, line in series.items() if label not in free} | {together: series[free[0]]}
    shown = sorted(series, key=lambda label: -series[label][0][-1])[:MOST_LINES]
    steps = np.arange(len(path.dual))
    with plot_style.figure(7, 3) as figure:
        prices, dual = figure.subplots(1, 2, sharex=True)
        for label, color in zip(shown, plot_style.SERIES_COLORS, strict=False):
            prices.plot(steps, series[label][0], color=color, linewidth=1.2, label=plot_style.plain(label))
            prices.axhline(series[label][1], color=color, linewidth=0.8, linestyle=":")
        prices.plot([], [], color=plot_style.MUTED, linewidth=0.8, linestyle=":", label="the LP's prices")
        part = f" (the highest {len(shown)})" if len(shown) < len(series) else ""
        prices.set(xlabel="step", ylabel=f"price{part}", title=plot_style.plain(name))
        dual.plot(steps, path.dual, color=plot_style.INK, linewidth=1.2, label="dual function")
        reference = reference_name(optimum.attainable)
        dual.axhline(optimum.value, color=plot_style.MUTED, linewidth=0.8, linestyle=":", label=reference)
        dual.set(xlabel="step", ylabel="weighted throughput a slot")
        dual.legend()
        figure.legend(*prices.get_legend_handles_labels(), loc="outside lower center", ncols=min(len(shown) + 1, 5))
    return figure


def draw_region(name: str, region: RateRegion) -> Figure:
    """The region, with each corner marked."""
    first, second = np.transpose(region.corners)
    color = plot_style.SERIES_COLORS[0]
    with plot_style.figure(4.6, 3.6) as figure:
        axes = figure.subplots()
        label = "achievable" if region.attainable else "outer bound"
        axes.fill([0, *first], [0, *second], color=color, alpha=0.14, linewidth=0, label=label)
        axes.plot(first, second, color=color, linestyle="-" if region.attainable else "--")
        axes.plot(first, second, "o", color=color, clip_on=False, zorder=3, label="corners")
        size = np.array([first.max() or 1, second.max() or 1])
        last = np.full(2, np.inf)
        for corner in region.corners if len(region.corners) <= MOST_LABELLED_CORNERS else ():
            if (np.abs(corner - last) / size > (0.3, 0.045)).any():  # clear of the label before it
                text = "({:.3g}, {:.3g})".format(*corner)
                axes.annotate(text, corner, xytext=(4, 3), textcoords="offset points", fontsize=7.5)
                last = np.array(corner)
        x_label, y_label = (f"timely throughput of {plot_style.plain(flow)}" for flow in region.flows)
        axes.set(xlim=(0, 1.3 * size[0]), ylim=(0, 1.12 * size[1]), xlabel=x_label, ylabel=y_label)
        axes.set_title(plot_style.plain(name))
        axes.legend(loc="lower left")
    return figure
