"""What a factory of each division is handed, and suites that pin their bounds."""

import json
from pathlib import Path

import pytest

import baselines
import deadline_bench
import deadline_env
from deadline_bench.agent_lookup import make_agent
from deadline_bench.cli import main
from deadline_bench.results import load_results, merge, suite_tracks
from deadline_env import AgentError
from deadline_env.tables.structure import Structure
from tests.runner.support import LINE, write_suite

EXAMPLE = Path(__file__).parents[2] / "examples" / "black_box.py"
FACTORIES = """
import numpy as np

def agent(*handed):
    act = lambda observations: np.ones((len(observations), 1))
    act.handed = handed
    return act

def blind(make_env): return agent(make_env)
def informed(make_env, structure, seed): return agent(make_env, structure, seed)
def undeclared(scenario, seed): return agent(scenario, seed)
def peeks(make_env): return make_env().unwrapped.tables.move_success
def forgot(make_env): pass
def short(make_env): pass
def misspelt(make_env): pass

blind.division = peeks.division = "black-box"
informed.division = short.division = "structure"
misspelt.division = "blackbox"
"""
RELAY_LP, RELAY_EXACT = 1.632, 1.416757878  # tests/cases/expected.json


@pytest.fixture
def factories(work):
    (work / "mine.py").write_text(FACTORIES)


def pinned_suite(folder, value, method, **settings):
    bound = {"value": value, "interval": [value, value], "method": method, "attainable": method == "exact"}
    member = {"scenario": "relay", "hash": deadline_env.load_scenario("relay").digest(), "bound": bound}
    return write_suite(folder, [member, "line.json"], **settings)


def test_a_factory_is_handed_what_its_division_allows(factories):
    (make_env,) = make_agent("mine.py:blind", LINE).handed
    assert make_env.division == "black-box" and make_env().action_space.shape == (1,)
    make_env, structure, seed = make_agent("mine.py:informed", LINE, seed=7).handed
    assert (make_env.division, type(structure), seed) == ("structure", Structure, 7)
    assert make_agent("mine.py:undeclared", LINE, seed=7).handed == (deadline_env.load_scenario(LINE), 7)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("peeks", "black-box agent may not read"),
        ("forgot", 'add forgot.division = "black-box"'),
        ("short", r"must take \(make_env, structure\)"),
        ("misspelt", "must be one of black-box, structure, model, not 'blackbox'"),
    ],
)
def test_a_factory_that_does_not_fit_its_division_is_told_so(factories, name, message):
    with pytest.raises(AgentError, match=message):
        make_agent(f"mine.py:{name}", LINE)


def test_rows_carry_the_division(work, factories, done):
    rows = deadline_bench.run(["mine.py:blind", "mine.py:informed", "index"], suite=write_suite(work))
    assert [row["division"] for row in rows] == ["black-box", "structure", "structure", "model"]


def test_a_suite_scores_with_its_estimator_over_its_bound(work, done):
    suite = pinned_suite(work, 1.5, "hindsight", estimator="controlled", episodes=8, slots=2000)
    (row,) = deadline_bench.run("edf", suite=suite, scenarios="relay")
    protocol = {"episodes": 8, "slots": 2000, "estimator": "controlled", "optimum": 1.5}
    direct = deadline_env.evaluate(baselines.make("edf", "relay"), "relay", **protocol)
    assert (row["score"], row["score_low"], row["score_high"]) == pytest.approx((direct.score, *direct.interval))
    assert (row["estimator"], row["bound_method"]) == ("controlled", "hindsight")
    assert row["lp_optimum"] == pytest.approx(RELAY_LP)
    assert load_results("results")[0].episode_scores == pytest.approx(direct.episode_scores, abs=1e-6)


def test_a_tighter_bound_rescores_every_result_and_runs_nothing(work, done):
    def relay(folder, *others):
        (found,) = (result for result in load_results(folder, *others) if result.key == ("edf", "relay", 0))
        return found.score, *found.interval, *found.episode_scores

    deadline_bench.run(["edf", "random"], suite=pinned_suite(work, 1.5, "hindsight"))
    merge("results", out="older")
    tighter = pinned_suite(work, RELAY_EXACT, "exact")
    deadline_bench.run("edf", suite=tighter, out="fresh")
    done.clear()
    deadline_bench.run("random", suite=tighter)
    assert done == []
    assert relay("results") == pytest.approx(relay("fresh"), abs=2e-5)  # episode scores have five decimals
    assert relay("older")[0] == pytest.approx(relay("fresh")[0] * RELAY_EXACT / 1.5)
    assert relay("older", "results/random") == pytest.approx(relay("fresh"), abs=2e-5)
    tracks = suite_tracks(load_results("older", "results/random"))
    assert (set(tracks["attainable"]), tracks["bound"]) == ({"relay", "line"}, ())

    (row,) = deadline_bench.run("edf", suite=write_suite(work, ["relay"]))  # with no bound pinned any more
    assert row["optimum"] == pytest.approx(RELAY_LP)


def test_a_run_of_v0_mentions_v2_and_one_of_v1_shows_its_rivals(work, done, capsys):
    main(["run", "random", "--scenario", "two-way", "--json"])
    printed = capsys.readouterr()
    assert json.loads(printed.out)[0]["suite"] == "v0" and "--suite v2" in printed.err
    main(["run", f"{EXAMPLE}:make", "--suite", "v1", "--scenario", "two-way", "--seeds", "1", "--out", "v1"])
    lines = capsys.readouterr().out.partition("Among the published agents")[2].splitlines()
    assert any(line.split()[:3] == ["black-box", "–", "black_box:make"] for line in lines)
    assert not any(line.startswith("model") for line in lines)
