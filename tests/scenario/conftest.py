import pytest

from deadline_bench.cli import main
from deadline_env import load_scenario


@pytest.fixture
def imported(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        main(["import", *map(str, arguments), "--out", "out.yaml", "--force"])
        return load_scenario("out.yaml")

    return run
