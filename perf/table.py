"""The table of figures in docs/evidence.md."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from deadline_env.files import write_atomically
from perf.timing import Figure

PAGE = Path(__file__).parents[1] / "docs" / "evidence.md"
START, END = "<!-- figures:start -->\n", "<!-- figures:end -->"
HEADER = ["| row | what | target | measured | detail |", "| --- | --- | --- | --- | --- |"]


def as_line(row: str, figure: Figure) -> str:
    measured = f"**{figure.measured}**" + (" (misses)" if figure.met is False else "")
    return f"| `{row}` | {figure.what} | {figure.target} | {measured} | {figure.detail} |"


def update_page(row: str, figures: list[Figure], order: Iterable[str], page: Path = PAGE) -> None:
    """Replace one row's lines, and keep the others."""
    before, rest = page.read_text(encoding="utf-8").split(START)
    table, after = rest.split(END)
    lines = defaultdict(list)
    for line in table.splitlines()[len(HEADER) :]:
        lines[line.split("`")[1]].append(line)
    lines[row] = [as_line(row, figure) for figure in figures]
    table = "\n".join([*HEADER, *(line for name in order for line in lines[name])])
    write_atomically(page, f"{before}{START}{table}\n{END}{after}")
