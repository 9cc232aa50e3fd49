import pytest

from deadline_bench.cli import main
from deadline_env import benchmark


@pytest.fixture(autouse=True)
def short_curves(monkeypatch):
    monkeypatch.setattr(benchmark, "CURVE_SLOTS", 40)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, and gives its exit code, output and error output."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        capsys.readouterr()
        try:
            main([str(argument) for argument in arguments])
            status = 0
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr("deadline_bench.training.plots.save_curve", lambda *arguments, **options: None)
