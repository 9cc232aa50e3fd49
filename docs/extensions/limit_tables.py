"""The tables of limits.md, read from the code so that no number is typed twice."""

import re
from importlib import import_module
from pathlib import Path

from sphinx.application import Sphinx

MODULES = ("limits", "optimum.exact.exploration", "optimum.exact.flow_chain", "optimum.exact.network_chain")
MODULES += ("optimum.bounds.hindsight",)
LINE = re.compile(r"^# (?P<heading>.+)|^(?P<name>M(?:AX|IN)_\w+) = [^#\n]+(?:# (?P<note>.+))?", re.MULTILINE)


def limit_rows() -> dict[str, list[str]]:
    """By heading. Those of deadline_env/limits.py are its comments, and the other modules are solvers."""
    rows: dict[str, list[str]] = {}
    for name in MODULES:
        module, heading = import_module(f"deadline_env.{name}"), "Solvers"
        for found in LINE.finditer(Path(str(module.__file__)).read_text("utf-8")):
            if not found["name"]:
                heading = found["heading"] if name == "limits" else heading
                continue
            end, *words = found["name"].lower().split("_")
            what = " ".join(words) + {"exact": ", in the exact solver", "bounds": ", in hindsight"}.get(
                [*name.split("."), ""][1], ""
            )
            value = f"{'at least ' * (end == 'min')}{getattr(module, found['name']):,}"
            rows.setdefault(heading, []).append(f"| {what} | {value} | {found['note'] or ''} |")
    return rows


def add_tables(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "limits":
        for heading, rows in limit_rows().items():
            before, title, after = source[0].partition(f"## {heading}\n")
            if not title:
                raise ValueError(f"limits.md needs the heading {heading!r}")
            source[0] = "\n".join([before + title, "| what | limit | note |", "| --- | ---: | --- |", *rows, after])


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_tables)
