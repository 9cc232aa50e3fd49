"""Every file in examples/ runs, and its agent does what it says."""

import os
import re
import runpy
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import pytest

import baselines
from deadline_env import evaluate, evaluate_family

EXAMPLES = Path(__file__).parents[2] / "examples"


def score_in(output):
    return float(re.search(r"^score (-?[\d.]+)", output, re.MULTILINE)[1])


@pytest.fixture
def run(monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return score_in(capsys.readouterr().out)

    return run


def upper_end(baseline):
    return evaluate(baselines.make(baseline, "crossroads"), "crossroads", slots=1000).interval[1]


def test_the_graph_policy_learns_on_meshes(run):
    edf = evaluate_family(lambda scenario: baselines.make("edf", scenario), "mesh", networks=8)
    assert run("graph_ppo.py") > 0.9 * edf.score  # so short a training varies by processor; untrained, it sends nothing


def test_every_example_has_a_test():
    others = (*EXAMPLES.parent.glob("tests/stacks/*/test_*.py"), *EXAMPLES.parent.glob("tests/examples/test_*.py"))
    tests = "".join(path.read_text() for path in (Path(__file__), *others))
    names = [path.name for path in EXAMPLES.glob("*.py")]
    assert names
    assert [name for name in names if f'"{name}"' not in tests] == []


@pytest.mark.parametrize(
    ("name", "rival"),
    [
        ("hand_written.py", "edf"),
        ("black_box.py", "edf"),
        ("vector_training.py", "edf"),
        ("pettingzoo_nodes.py", "random"),
    ],
)
def test_the_example_beats_a_baseline(run, name, rival):
    assert upper_end(rival) < run(name) < 1.01


def test_stock_ppo_learns(run):
    assert run("sb3_ppo.py", "20000") > run("sb3_ppo.py", "0") + 0.1


def test_a_shared_policy_learns(run):
    assert run("shared_policy.py", "20000") > upper_end("random") + 0.05


@pytest.mark.skipif(find_spec("torchrl") is None, reason="needs the torchrl extra")
def test_torchrl_learns(run):
    assert run("torchrl_ppo.py", "10") > upper_end("random") + 0.1


@pytest.mark.skipif(find_spec("minari") is None, reason="needs the minari extra")
def test_a_minari_dataset_teaches_the_optimal_policy(run, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    assert run("minari_dataset.py", "2") > evaluate(baselines.make("edf", "fading"), "fading", slots=1000).interval[1]


@pytest.mark.skipif(find_spec("tree") is None or find_spec("ray") is None, reason="needs ray[rllib]")
def test_rllib_learns():
    with tempfile.TemporaryDirectory() as folder:  # short, since Ray puts sockets in it
        # Without this file in its home, Ray asks cloud metadata servers where it runs, even with statistics off.
        Path(folder, "ray_bootstrap_config.yaml").write_text("{}")
        private = {"HOME": folder, "RAY_TMPDIR": folder, "RAY_USAGE_STATS_ENABLED": "0"}
        loopback_only = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0", "RAY_USAGE_STATS_REPORT_URL": ""}
        command = [sys.executable, EXAMPLES / "rllib_ppo.py", "6"]
        done = subprocess.run(
            command, env=os.environ | private | loopback_only, capture_output=True, text=True, timeout=900
        )
    assert done.returncode == 0, done.stderr
    assert score_in(done.stdout) > float(re.search(r"before training: (-?[\d.]+)", done.stdout)[1]) + 0.1
