"""One look for every plot. It needs no pyplot and no display, and leaves the caller's matplotlib settings alone.

with plot_style.figure() as figure:
    axes = figure.subplots()
    axes.plot(steps, scores, **plot_style.line("edf"))
    axes.set_title(plot_style.plain(scenario.name))
plot_style.save(figure, "curve.png")
"""

import hashlib
import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.rcsetup
import matplotlib.style
from matplotlib.figure import Figure

from deadline_env.errors import OptionError
from deadline_env.files import write_atomically

INK, MUTED, GRID = "#1f2933", "#5b6673", "#e4e7eb"
MAX_LABEL_LENGTH = 48
SOLID, DASHED, DOTTED, DASH_DOT = "-", "--", ":", "-."


class Look(NamedTuple):
    """How an agent is drawn. No palette keeps so many colours apart for every eye, so dashes and markers differ too."""

    color: str
    linestyle: str
    marker: str


# Colours from Okabe and Ito's palette and Paul Tol's schemes. Learned agents are solid lines.
LOOKS = {
    "packet-ac": Look("#D55E00", SOLID, "o"),
    "ppo": Look("#0072B2", SOLID, "s"),
    "ppo-priority": Look("#56B4E9", SOLID, "D"),
    "ppo-lagrangian": Look("#332288", SOLID, "^"),
    "sac": Look("#CC79A7", SOLID, "v"),
    "ippo": Look("#88A825", SOLID, "X"),
    "mappo": Look("#007A6C", SOLID, "h"),
    "packet-ppo": Look("#B8860B", SOLID, "p"),
    "generalist": Look("#A63603", SOLID, "*"),
    "graph-ppo": Look("#33A1C9", SOLID, "P"),
    "estimate-and-plan": Look("#332288", DASHED, "s"),
    "informed-plan": Look("#332288", DOTTED, "D"),
    "optimal": Look("#000000", DASHED, "o"),
    "exact": Look("#000000", DOTTED, "*"),
    "planner": Look("#7B3FBF", DASHED, "^"),
    "online-prices": Look("#882255", DASHED, "P"),
    "index": Look("#009E73", DASHED, "D"),
    "edf": Look("#E69F00", DASH_DOT, "s"),
    "least-laxity": Look("#999933", DOTTED, "^"),
    "back-pressure": Look("#44AA99", DASH_DOT, "v"),
    "debt": Look("#AA4499", DOTTED, "X"),
    "most-valuable": Look("#8C510A", DASH_DOT, "P"),
    "value-density": Look("#BB1122", DASH_DOT, "*"),
    "random": Look("#8A8F98", DOTTED, "x"),
}
OTHER_COLORS = ("#117733", "#EE3377", "#663333", "#DDAA33", "#225555", "#6699CC", "#994455")
OTHER_MARKERS = ("p", "<", ">", "h", "d")
# For lines that are not agents, such as nodes or flows.
SERIES_COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#000000")
# For the optimum or its bound: `axes.axhline(1, **OPTIMUM_LINE)`.
OPTIMUM_LINE: dict[str, Any] = {"color": MUTED, "linewidth": 0.8, "zorder": 1.5}

STYLE: dict[str, Any] = {
    "font.size": 9,
    "text.color": INK,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=SERIES_COLORS),
    "grid.color": GRID,
    "grid.linewidth": 0.6,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.handlelength": 2.6,
    "figure.labelsize": 9,
    "figure.titlesize": 10,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "deadline-env",  # the same ids, and so the same bytes, every time
}
# Dates and version numbers would make equal plots differ.
METADATA: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "svg": dict.fromkeys(["Creator", "Date", "Format", "Type"]),
    "pdf": dict.fromkeys(["Creator", "Producer", "CreationDate"]),
}


@contextmanager
def figure(width: float = 5.5, height: float = 3.4) -> Iterator[Figure]:
    """A new figure, sized in inches. Draw on it inside the block, where the style holds."""
    with matplotlib.style.context(["default", STYLE]):
        yield Figure(figsize=(width, height), layout="constrained")


def look(agent: str) -> Look:
    """The agent's colour, dashes and marker, which depend on its name alone."""
    if agent in LOOKS:
        return LOOKS[agent]
    digest = hashlib.sha256(agent.encode(errors="replace")).digest()
    return Look(OTHER_COLORS[digest[0] % len(OTHER_COLORS)], SOLID, OTHER_MARKERS[digest[1] % len(OTHER_MARKERS)])


def looks(agents: Iterable[str]) -> dict[str, Look]:
    """`look` for agents that share a plot: an outside agent whose colour is taken moves to a free one."""
    chosen: dict[str, Look] = {}
    for agent in sorted(set(agents)):
        own, taken = look(agent), {other.color for other in chosen.values()}
        if agent not in LOOKS and own.color in taken:
            own = own._replace(color=next((color for color in OTHER_COLORS if color not in taken), own.color))
        chosen[agent] = own
    return chosen


def line(agent: str, *, markers: bool = False, among: Iterable[str] = ()) -> dict[str, Any]:
    """Keywords for `axes.plot`, the label included. `among` names the other agents in the plot."""
    color, linestyle, marker = looks([agent, *among])[agent]
    return {"color": color, "linestyle": linestyle, "marker": marker if markers else "", "label": plain(agent)}


def plain(text: str) -> str:
    """A user's text as a one-line label that matplotlib neither reads as mathematics nor leaves out of a legend."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(text) > MAX_LABEL_LENGTH:
        half = MAX_LABEL_LENGTH // 2
        text = f"{text[: half - 1]}…{text[-half:]}"
    # Legends skip labels that start with an underscore.
    return ("\N{ZERO WIDTH SPACE}" if text.startswith("_") else "") + text.replace("$", r"\$")


def image_format(path: str | PathLike[str]) -> str:
    """The format that this file name asks for. Call it before long work, to refuse a wrong name early."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in METADATA:
        raise OptionError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    return suffix


def render(drawn: Figure, file_format: str, *, live_text: bool = False) -> bytes:
    """The figure as png, svg or pdf. With `live_text`, an SVG's text is set by the viewer, in any script."""
    stream = io.BytesIO()
    fonts = {"svg.fonttype": "none" if live_text else "path"}
    with matplotlib.style.context(["default", STYLE, fonts]), warnings.catch_warnings():
        if live_text:
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        drawn.savefig(stream, format=file_format, metadata=METADATA[file_format])
    return stream.getvalue()


def save(drawn: Figure, path: str | PathLike[str]) -> None:
    """Write the figure in one step, in the format that its name ends in."""
    write_atomically(path, render(drawn, image_format(path)))
