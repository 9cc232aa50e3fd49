"""The Python in the manual's pages on the interfaces runs as it stands."""

import re
from pathlib import Path

import pytest

PAGES = ["constrained", "multi-agent", "environment", "interfaces", "rendering", "unseen", "training", "theory"]


@pytest.mark.parametrize("page", [f"{page}.md" for page in PAGES])
def test_the_code_on_the_page_runs(page, tmp_path, monkeypatch):
    text = (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8")
    blocks = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert blocks
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks), page, "exec"), {})
