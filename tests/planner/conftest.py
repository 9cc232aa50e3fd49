import pytest

from baselines.planner import cache


@pytest.fixture(autouse=True)
def plans(monkeypatch, tmp_path):
    """Each test has an empty cache."""
    monkeypatch.setattr(cache, "cache_folder", lambda module: tmp_path)
    return tmp_path / "plans"
