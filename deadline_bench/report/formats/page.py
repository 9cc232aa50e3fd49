"""One HTML page that holds its own style, script and pictures, and may load nothing else."""

import base64
import hashlib
import re
import warnings
from collections.abc import Sequence
from importlib.resources import files
from typing import NamedTuple

import jinja2
from markupsafe import Markup

from deadline_bench import plot_style
from deadline_bench.report import figures, tables
from deadline_bench.report.entries import Entry, Table, printable
from deadline_bench.report.figures import Plot
from deadline_bench.report.outline import Section, method_text, provenance, summary
from deadline_bench.report.standings import Report
from deadline_env.errors import ScenarioError, ScenarioWarning
from deadline_env.rendering import network_svg

# A score or a probability is tinted by how many of these it reaches.
SHADE_LEVELS = {"scores": (0.7, 0.8, 0.9, 0.97), "comparisons": (0.55, 0.7, 0.85, 0.97)}
# Each scenario's card shows these, so the tracks' sections leave them out.
ON_THE_CARDS = ("training", "curves")


class Card(NamedTuple):
    """One scenario."""

    track: str
    description: str
    network: str | None
    table: Table
    curves: Plot | None


def document(report: Report, sections: Sequence[Section]) -> str:
    assets = files(__package__)
    template, style, script = (assets.joinpath(f"page.{end}").read_text("utf-8") for end in ("html", "css", "js"))
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"printable": printable, "data_url": _data_url, "shade": _shade, "digest": _digest}
    environment.filters["breakable"] = _breakable
    environment.tests["table"] = lambda part: isinstance(part, Table)
    return environment.from_string(template).render(
        suite=report.suite,
        summary=summary(report),
        sections=sections,
        on_the_cards=ON_THE_CARDS,
        tracks=[ranking.track for ranking in report.tracks],
        cards=[_card(report, name) for name in report.denominators],
        method=method_text(report),
        provenance=provenance(report),
        style=style,
        script=script,
    )


def _card(report: Report, name: str) -> Card:
    scenario = report.networks.get(name)
    network = None
    if scenario is not None:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ScenarioWarning)  # whoever ran the jobs has seen them
                network = network_svg(scenario)
        except ScenarioError as error:
            warnings.warn(f"{name} is not drawn: {error}", stacklevel=1)
    description = (scenario.description or "") if scenario else ""
    curves = figures.curve_plot(report, [name])
    return Card(report.denominators[name].track, description, network, tables.scenario_table(report, name), curves)


def _breakable(text: str) -> Markup:
    """Escaped, with leave to wrap inside a name such as my_module:factory."""
    return Markup("<wbr>").join(re.split(r"(?<=[:_/])(?=\w)", printable(text)))


def _data_url(plot: Plot, narrow: bool = False) -> str:
    picture = plot_style.render(plot.draw(True), "svg", live_text=True) if narrow else plot.render("svg")
    return "data:image/svg+xml;base64," + base64.b64encode(picture).decode()


def _shade(entry: Entry, role: str) -> int:
    return 0 if entry.number is None else sum(entry.number >= level for level in SHADE_LEVELS.get(role, ()))


def _digest(text: str) -> str:
    return base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
