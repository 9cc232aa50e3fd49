"""The notebook runs in a fresh kernel and an empty folder, and its story holds."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from deadline_bench import load_results
from deadline_bench.report import published_folder

ROOT = Path(__file__).parents[2]
NOTEBOOK = ROOT / "docs" / "tutorial.ipynb"
RUN_BY_DOCS = ROOT / "build" / "jupyter_execute" / NOTEBOOK.name
INPUTS = "deadline_env", "baselines", "agents", "deadline_bench", "leaderboard"


@pytest.fixture
def notebook(tmp_path):
    """With its outputs. `make docs` runs it in the same way, and that run serves while nothing has changed since."""
    inputs = [path for folder in INPUTS for path in (ROOT / folder).rglob("*.*") if path.suffix != ".pyc"]
    if RUN_BY_DOCS.exists() and RUN_BY_DOCS.stat().st_mtime > max(path.stat().st_mtime for path in (NOTEBOOK, *inputs)):
        return nbformat.read(RUN_BY_DOCS, as_version=4)
    written = nbformat.read(NOTEBOOK, as_version=4)
    return NotebookClient(written, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()


def test_the_notebook_stores_no_outputs():
    """They would go stale. The site makes its own."""
    assert not any(cell.get("outputs") for cell in nbformat.read(NOTEBOOK, as_version=4).cells)


def test_the_tutorial_ends_with_a_row_among_the_published_agents(notebook):
    printed = {cell.id: "".join(out.get("text", "") for out in cell.get("outputs", [])) for cell in notebook.cells}

    scores = re.findall(r"(\w+) scores ([\d.]+\d)", printed["optimum"] + printed["learn"])
    score = {name: float(value) for name, value in scores}
    assert max(score["edf"], score["PPO"]) < score["optimal"]
    overspend = float(re.search(r"overspend +([\d.]+)%", printed["explain"])[1]) / 100
    assert overspend > (1 - score["PPO"]) / 2

    table = list(map(str.split, printed["run"].splitlines()))
    rows = {agent: float(value) for agent, _, value in table}
    (edf,) = load_results(published_folder("v2") / "edf" / "crossroads-seed0.result.json")
    assert rows["edf"] == pytest.approx(edf.score, abs=1e-4)
    assert [division for agent, division, _ in table if agent == "my-ppo"] == ["black-box"]
    assert max(rows["edf"], score["PPO"]) < rows["my-ppo"] < rows["optimal"]
