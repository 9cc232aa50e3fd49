"""A page for each bundled scenario, made from its file and the published results, and linked from scenarios.md."""

import re
from importlib.resources import files
from pathlib import Path

import gymnasium as gym
from sphinx.application import Sphinx

import deadline_env
from deadline_bench.report import Report, load_report, tables
from deadline_bench.report.formats import markdown
from deadline_env.rendering import network_svg
from deadline_env.suites.loading import LEADERBOARD_SUITES
from docs.extensions import fill_folder, toctree

FOLDER = "generated/scenarios"
LONGEST_FILE_SHOWN = 40  # lines


def scenario_page(name: str, reports: list[Report]) -> str:
    """The page's Markdown, with a table of scores from each report that has the scenario."""
    bundled = deadline_env.BUNDLED[name]
    env = gym.make(bundled.env_id)
    network = deadline_env.compile_tables(name)
    return markdown.join([
        f"# {name}",
        f"**What it tests.** {bundled.tests}.",
        markdown.escape(network.scenario.description),
        f"![The network of {name}]({name}.svg)",
        "Arrows are the links that flows can use. Tinted nodes have a budget or a peak, and destinations are ringed.",
        "## Spaces",
        f'```python\nenv = gym.make("deadline_env:{bundled.env_id}")\n```',
        f"It has {network.num_nodes} nodes, {len(network.scenario.links)} links and {network.num_flows} flows. "
        "[The environment](/environment.md) defines the spaces and the reward.",
        "| space | shape | elements |\n| --- | --- | --- |\n"
        f"| action | `{env.action_space.shape}` | one for each move, from -1 to 1 |\n"
        f"| observation | `{env.observation_space.shape}` | {_observation_parts(network)} |",
        "## Optimum",
        _optimum(name),
        "## Scores",
        "Every ± is half of a 95% interval. [The leaderboard](/leaderboard.md) has the method.",
        *(_scores(name, reports) or ["None is published."]),
        "## File",
        _file(name),
    ])  # fmt: skip


def _observation_parts(network: deadline_env.Tables) -> str:
    layout = deadline_env.ObservationLayout(network)
    parts = {name: part for name, part in vars(layout).items() if isinstance(part, slice)}
    return ", ".join(f"{part.stop - part.start} in `{name}`" for name, part in parts.items() if part.stop > part.start)


def _optimum(name: str) -> str:
    optimum = deadline_env.solve(name)
    value = f"**{optimum.value:.6g}** weighted deliveries a slot"
    if optimum.attainable:
        return f"The [optimum](/theory.md) is {value}, and a policy can attain it."
    return (
        f"The [linear program](/theory.md) gives {value}. That is an upper bound, which may be out of reach. "
        "Each suite below states the bound that its scores are shares of."
    )


def _scores(name: str, reports: list[Report]) -> list[str]:
    blocks = []
    for report in reports:
        if any(cell.runs for cell in report.cells_on(name)):
            blocks.append(f"### Suite {report.results[0].suite}")
            for table in filter(None, [tables.scenario_table(report, name), tables.target_table(report, name)]):
                blocks += [markdown.escape(table.caption), markdown.table(table)]
    return blocks


def _file(name: str) -> str:
    text = (files("deadline_env.scenario") / "bundled" / f"{name}.yaml").read_text(encoding="utf-8")
    where = f"`deadline_env/scenario/bundled/{name}.yaml`, in the [scenario format](/scenario-format.md)"
    if len(text.splitlines()) > LONGEST_FILE_SHOWN:
        return f"It is {where}. [Scenarios](/scenarios.md) says what in it is measured, and credits the data."
    return f"This is {where}:\n\n```yaml\n{text}```"


def write_pages(app: Sphinx) -> None:
    reports = [load_report(Path(__file__).parents[2] / "leaderboard" / suite) for suite in LEADERBOARD_SUITES]
    pages = {f"{name}.md": scenario_page(name, reports) for name in deadline_env.BUNDLED}
    fill_folder(Path(app.srcdir, FOLDER), pages | {f"{name}.svg": network_svg(name) for name in deadline_env.BUNDLED})


def link_pages(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "scenarios":
        first_cell = re.compile(rf"^\| `({'|'.join(deadline_env.BUNDLED)})` ", re.MULTILINE)
        source[0] = first_cell.sub(rf"| [`\1`]({FOLDER}/\1.md) ", source[0])
        source[0] += toctree(f"{FOLDER}/{name}" for name in deadline_env.BUNDLED)


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_pages)
    app.connect("source-read", link_pages)
