"""Suites that pin a bound for each network of a family."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import baselines
import deadline_bench
from deadline_bench.report import load_report
from deadline_bench.results import ResultError, load_results
from deadline_env import Family, ScenarioError, evaluate_family, solve, task
from tests.runner.conftest import done, work  # noqa: F401 (fixtures)

FAMILY = Family("mesh-peak", split="test", networks=2)
EDF = partial(baselines.make, "edf")


def write_suite(values, **member):
    bounds = [{"value": each, "interval": [each - 0.3, each + 0.3], "method": "hindsight"} for each in values]
    pinned = {"hash": FAMILY.digest()[:16], "bounds": [each | {"attainable": False} for each in bounds]}
    members = [{"scenario": "mesh-peak", "networks": 2} | pinned | member]
    Path("suite.json").write_text(json.dumps({"pooled": False, "episodes": 2, "slots": 20, "scenarios": members}))
    return "suite.json"


def test_each_network_is_divided_by_its_own_bound(work, done):  # noqa: F811
    plain = evaluate_family(EDF, FAMILY, episodes=2, slots=20)
    values = np.array(plain.network_scores) * [solve(network).value for network in FAMILY]
    own = task(f"{write_suite([5, 2])}/mesh-peak")
    assert own.evaluate(EDF).network_scores == pytest.approx(values / [5, 2])
    assert (own.optimum.value, *own.optimum.interval) == pytest.approx(3.5 + np.array([0, -0.3, 0.3]) / 2**0.5)

    deadline_bench.run("edf", suite="suite.json")
    report = load_report("results")
    assert report.cell("edf", "mesh-peak").score.value == pytest.approx(np.mean(values / [5, 2]))
    assert report.denominators["mesh-peak"].word == "estimated upper bound"


def test_validation_networks_are_not_divided_by_the_test_networks_bounds(work):  # noqa: F811
    found = task(f"{write_suite([5, 2])}/mesh-peak").evaluate(EDF, purpose="validation")
    assert found.score == evaluate_family(EDF, "mesh-peak", networks=2, episodes=2, slots=20).score


def test_results_under_other_bounds_are_run_again_and_never_rescaled(work, done):  # noqa: F811
    deadline_bench.run("edf", suite=write_suite([5, 2]), out="old")
    (before,) = load_results("old")
    with pytest.warns(UserWarning, match="would be refused"):
        deadline_bench.run("random", suite=write_suite([5, 1]), out="old")
    assert load_results("old/edf") == [before]
    with pytest.raises(ResultError, match="other bounds of the networks"):
        load_results("old")
    deadline_bench.run("edf", suite="suite.json", out="old")
    (after,) = load_results("old/edf")
    assert after.episode_scores == pytest.approx(np.array(before.episode_scores) * [1, 2], abs=2e-5)


@pytest.mark.parametrize(
    ("values", "member", "message"),
    [
        ([5], {}, "bounds: there must be one for each of a family's `networks`, and there are 1"),
        ([5, 2], {"scenario": "relay", "networks": None}, "one for each of a family's"),
        ([5, 2], {"hash": None}, "pin that too"),
    ],
)
def test_faulty_bounds_are_named(work, values, member, message):  # noqa: F811
    with pytest.raises(ScenarioError, match=message):
        deadline_bench.load_suite(write_suite(values, **member))
