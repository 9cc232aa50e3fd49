"""One HTML page that holds its own style, script and pictures, and may load nothing else."""

import base64
import hashlib
import re
import warnings
from collections.abc import Iterable, Sequence
from functools import partial
from importlib.resources import files
from typing import NamedTuple

import jinja2
from markupsafe import Markup

from deadline_bench import plot_style
from deadline_bench.report import curves, tables
from deadline_bench.report.entries import Entry, Table, printable
from deadline_bench.report.figures import Plot
from deadline_bench.report.formats import marl_eval
from deadline_bench.report.outline import KEY, Section, method_text, provenance, summary
from deadline_bench.report.standings import Report
from deadline_bench.results.folders import file_name
from deadline_env.errors import ScenarioError, ScenarioWarning
from deadline_env.families import Family
from deadline_env.registry import FAMILIES
from deadline_env.rendering import network_svg

# A score or a probability is tinted by how many of these it reaches.
SHADE_LEVELS = {"scores": (0.7, 0.8, 0.9, 0.97), "comparisons": (0.55, 0.7, 0.85, 0.97)}
# Each scenario's card shows these, so the tracks' sections leave them out.
ON_THE_CARDS = ("training", "curves", "costs")
# The first click on a column puts the best first. That is the lowest number, but for these columns and tables.
HIGHER_IS_BETTER = ("IQM", "Score", "Of exact optimum", "Optimum as a score", "Scenarios", "Runs")
TABLES_OF_SHARES = ("scores", "comparisons", "targets")
DATA_FILES = {
    "scores.csv": "each agent on each scenario",
    "rankings.csv": "ranks and aggregates",
    "comparisons.csv": "the probability that one agent beats another",
    "runs.csv": "every job",
    "curves.csv": "every point of the learning curves",
    "learning.csv": "score, regret, violation and duality gap during training",
    marl_eval.FILE: "learning curves, in the format of marl-eval",
}


class Card(NamedTuple):
    """One scenario."""

    track: str
    description: str
    network: str | None
    table: Table
    curves: Plot | None
    costs: Plot | None


def document(report: Report, sections: Sequence[Section], data_files: Sequence[str] = ()) -> str:
    """`data_files` lie beside the page, which links them."""
    assets = files(__package__)
    template, style, script = (assets.joinpath(f"page.{end}").read_text("utf-8") for end in ("html", "css", "js"))
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"printable": printable, "data_url": _data_url, "shade": _shade, "digest": _digest}
    environment.filters |= {"breakable": _breakable, "anchor": file_name}
    environment.filters["linked"] = partial(_linked, scenarios=report.denominators)
    environment.tests["table"] = lambda part: isinstance(part, Table)
    environment.globals |= {"first_order": _first_order, "shade_levels": SHADE_LEVELS}
    return environment.from_string(template).render(
        suite=report.suite,
        summary=summary(report),
        sections=[section for section in sections if section.track != KEY],
        key=[part for section in sections if section.track == KEY for part in section.parts.values()],
        on_the_cards=ON_THE_CARDS,
        tracks=[ranking.track for ranking in report.tracks],
        cards={name: _card(report, name) for name in report.denominators},
        data_files={name: DATA_FILES[name] for name in data_files},
        method=method_text(report),
        provenance=provenance(report),
        style=style,
        script=script,
    )


def _card(report: Report, name: str) -> Card:
    scenario, denominator = report.networks.get(name), report.denominators[name]
    description, network = (scenario.description or "") if scenario else "", None
    if denominator.networks and name in FAMILIES:
        scenario = Family(name, split="test")[0]
        description = f"{FAMILIES[name].tests}. The first of its {denominator.networks} test networks is drawn."
    if scenario is not None:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ScenarioWarning)  # whoever ran the jobs has seen them
                network = network_svg(scenario)
        except ScenarioError as error:
            warnings.warn(f"{name} is not drawn: {error}", stacklevel=1)
    plots = curves.curve_plot(report, [name]), curves.cost_plot(report, [name])
    return Card(denominator.track, description, network, tables.scenario_table(report, name), *plots)


def _breakable(text: str) -> Markup:
    """Escaped, with leave to wrap inside a name such as my_module:factory."""
    return Markup("<wbr>").join(re.split(r"(?<=[:_/])(?=\w)", printable(text)))


def _linked(text: str, scenarios: Iterable[str]) -> Markup:
    """Escaped, with each scenario's name as a link to its card."""
    names = "|".join(map(re.escape, sorted(scenarios, key=len, reverse=True)))
    link = Markup('<a href="#scenario-{}">{}</a>')
    pieces = enumerate(re.split(rf"(?<!\S)({names})(?![^\s,])", text))
    return Markup().join(
        link.format(file_name(one), _breakable(one)) if at % 2 else _breakable(one) for at, one in pieces
    )


def _first_order(column: str, role: str, numeric: bool) -> str:
    return "descending" if numeric and (role in TABLES_OF_SHARES or column in HIGHER_IS_BETTER) else "ascending"


def _data_url(plot: Plot, narrow: bool = False) -> str:
    picture = plot_style.render(plot.draw(True), "svg", live_text=True) if narrow else plot.render("svg")
    return "data:image/svg+xml;base64," + base64.b64encode(picture).decode()


def _shade(entry: Entry, role: str) -> int:
    return 0 if entry.number is None else sum(entry.number >= level for level in SHADE_LEVELS.get(role, ()))


def _digest(text: str) -> str:
    return base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
