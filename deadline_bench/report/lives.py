"""What a report adds for a family: its table over networks, and the regret along a life."""

import numpy as np
from matplotlib.figure import Figure

from deadline_bench import plot_style
from deadline_bench.report.cells import Cell
from deadline_bench.report.entries import Entry, Table, estimate_entry, share_entry
from deadline_bench.report.estimates import Estimate, Sample, mean_score, paired_lead
from deadline_bench.report.figures import BAND, NARROW_WIDTH, Plot
from deadline_bench.report.standings import Report
from deadline_bench.report.tables import run_count_entry, run_marks

MOST_CURVES = 6


def family_table(report: Report, family: str) -> Table | None:
    if not (cells := _finished(report, family)):
        return None
    rows, best, first = [], cells[0], cells[0].runs[0]
    for cell in cells:
        assert cell.score is not None
        worst = cell.mean("worst_tenth")
        behind = None if cell is best else paired_lead(best.sample, cell.sample)
        rows.append({
            "Agent": Entry(cell.agent),
            "Division": Entry(report.divisions[cell.agent]),
            "Mean gap": estimate_entry(cell.score.complement(), report.decimals, run_marks([cell])),
            "Gap on the worst tenth": share_entry(None if worst is None else 1 - worst),
            f"Behind {best.agent}": estimate_entry(behind, report.decimals),
            "Overspend": share_entry(overspend) if (overspend := cell.mean("total_overspend")) is not None else None,
            "Runs": run_count_entry([cell]),
        })  # fmt: skip
    caption = (
        f"The gap to each network's own {report.denominators[family].word}, on {first.networks} test networks with "
        f"{first.episodes} lives of {first.slots:,} slots each. Intervals are over networks and training runs. "
        "Networks differ more than agents do, so compare agents by the last gap, which is paired network by network."
    )
    return Table.of(f"Over the networks of {family}", caption, rows)


def regret_plot(report: Report, family: str) -> Plot | None:
    """The best agents, and all that are not fixed rules."""
    cells = [cell for cell in _finished(report, family) if all(run.regret for run in cell.runs)]
    cells = [cell for rank, cell in enumerate(cells) if rank < MOST_CURVES or report.kinds[cell.agent] != "reference"]
    if not cells:
        return None
    bands = {cell.agent: _regret_band(cell) for cell in cells}

    def draw(narrow: bool) -> Figure:
        with plot_style.figure(*((NARROW_WIDTH, 4.0) if narrow else (6.4, 3.4))) as figure:
            axes = figure.subplots()
            for place, cell in enumerate(cells):
                style = plot_style.line(cell.agent, among=report.kinds)
                slots, regret = np.mean([[(0, 0), *run.regret] for run in cell.runs], axis=0).T
                axes.plot(slots, regret, **style)
                if band := bands[cell.agent]:
                    _, low, high = np.array([(0, 0, 0), *band]).T
                    axes.fill_between(slots, low, high, color=style["color"], **BAND)
                elif cell.score:  # a life's last regret is its gap times its slots
                    _, low, high = slots[-1] * np.array(cell.score.complement())
                    axes.vlines(slots[-1] * (1.015 + 0.012 * place), low, high, color=style["color"], linewidth=2)
            axes.set(xlabel="Slot of a life", ylabel=f"Regret, in slots of the\n{report.denominators[family].word}")
            axes.set(title=plot_style.plain(family), xlim=(0, None), ylim=(min(0, axes.dataLim.ymin), None))
            figure.legend(loc="outside lower center" if narrow else "outside right upper", ncols=2 if narrow else 1)
        return figure

    caption = (
        "What has been lost so far, as a mean over networks and lives, with the overspend that would be due if the "
        "life ended there. A curve's slope is the agent's present gap."
    )
    if any(bands.values()):
        caption += " Bands are 95% intervals over networks and training runs."
    if not all(bands.values()):
        caption += " A bar on the right is the 95% interval at the end, where the results hold no earlier ones."
    return Plot(f"Regret along a life on {family}", caption, draw)


def _regret_band(cell: Cell) -> list[Estimate]:
    """Empty unless every run has its errors. All runs met the same networks, so more runs do not shrink those."""
    if not all(run.regret_errors for run in cell.runs):
        return []
    regrets = np.array([run.regret for run in cell.runs])[:, :, 1].T
    errors = np.sqrt(np.mean(np.square(np.array([run.regret_errors for run in cell.runs])), axis=0))
    networks = cell.sample.episodes
    return [mean_score(Sample(runs, error, networks, "")) for runs, error in zip(regrets, errors, strict=True)]


def _finished(report: Report, family: str) -> list[Cell]:
    return [cell for cell in report.cells_on(family) if cell.runs and cell.sample.episode_errors is not None]
