"""What a report adds for a family: its table over networks, and the regret along a life."""

import numpy as np
from matplotlib.figure import Figure

from deadline_bench import plot_style
from deadline_bench.report.cells import Cell
from deadline_bench.report.entries import NOTHING, Entry, Table, estimate_entry, share_entry
from deadline_bench.report.estimates import Estimate, paired_lead
from deadline_bench.report.figures import Plot
from deadline_bench.report.standings import Report
from deadline_bench.report.tables import run_count_entry, run_marks

MOST_CURVES = 6


def family_table(report: Report, family: str) -> Table | None:
    if not (cells := _finished(report, family)):
        return None
    rows, best, first = [], cells[0], cells[0].runs[0]
    for cell in cells:
        assert cell.score is not None
        (score, low, high), worst = cell.score, 1 - (cell.mean("worst_tenth") or 0)
        rows.append([
            Entry(cell.agent),
            Entry(report.divisions[cell.agent]),
            estimate_entry(Estimate(1 - score, 1 - high, 1 - low), report.decimals, run_marks([cell])),
            share_entry(worst),
            NOTHING if cell is best else estimate_entry(paired_lead(best.sample, cell.sample), report.decimals),
            run_count_entry([cell]),
        ])  # fmt: skip
    caption = (
        f"The gap to each network's own {report.denominators[family].word}, on {first.networks} test networks with "
        f"{first.episodes} lives of {first.slots:,} slots each. Intervals are over networks and training runs. "
        "Networks differ more than agents do, so compare agents by the last gap, which is paired network by network."
    )
    columns = ["Agent", "Division", "Mean gap", "Gap on the worst tenth", f"Behind {best.agent}", "Runs"]
    return Table(f"Over the networks of {family}", caption, columns, rows)


def regret_plot(report: Report, family: str) -> Plot | None:
    """The best agents, and all that are not fixed rules."""
    cells = _finished(report, family)
    cells = [cell for rank, cell in enumerate(cells) if rank < MOST_CURVES or report.kinds[cell.agent] != "reference"]
    if not cells:
        return None

    def draw(narrow: bool) -> Figure:
        with plot_style.figure(6.4, 3.4) as figure:
            axes = figure.subplots()
            for cell in cells:
                slots, regret = np.mean([[(0, 0), *run.regret] for run in cell.runs], axis=0).T
                axes.plot(slots, regret, **plot_style.line(cell.agent, among=report.kinds))
            axes.set(xlabel="Slot of a life", ylabel=f"Regret, in slots of the {report.denominators[family].word}")
            axes.set(title=plot_style.plain(family), xlim=(0, None), ylim=(0, None))
            figure.legend(loc="outside right upper")
        return figure

    caption = (
        "What has been lost so far, as a mean over networks and lives, with the overspend that would be due if the "
        "life ended there. A curve's slope is the agent's present gap."
    )
    return Plot(f"Regret along a life on {family}", caption, draw)


def _finished(report: Report, family: str) -> list[Cell]:
    return [cell for cell in report.cells_on(family) if cell.runs and cell.sample.episode_errors is not None]
