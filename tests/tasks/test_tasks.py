"""One task gives one score, by every route."""

import json

import numpy as np
import pytest

import baselines
import deadline_env
from deadline_bench import run
from deadline_bench.report import published_folder
from deadline_bench.results.model import read_result
from deadline_bench.sweeps.measure import sweep
from deadline_bench.training import resume, train
from deadline_env import ScenarioError, ScenarioWarning, evaluate, load_scenario, save_scenario, task, tasks
from deadline_env.evaluation import score
from tests.tasks.routes import published_score, scores_by_route


@pytest.mark.parametrize(("agent", "name"), [("index", "crossroads-peak"), ("optimal", "two-way")])
def test_every_route_gives_the_published_score(agent, name, tmp_path):
    scores = scores_by_route(agent, name, tmp_path)
    assert len(scores) == 4
    assert scores == pytest.approx(dict.fromkeys(scores, published_score(agent, name)), abs=1e-6)


def test_a_task_of_lives_gives_the_published_score():
    published = read_result(published_folder("unseen") / "edf" / "abilene-seed0.result.json")
    found = task("unseen/abilene").evaluate(baselines.make("edf", "abilene"))
    assert (found.score, found.comparable) == (pytest.approx(published.score, abs=1e-9), True)


@pytest.mark.parametrize(
    "departure", [{"seed": 1}, {"slots": 201}, {"purpose": "validation"}, {"deterministic": False}]
)
def test_a_departure_from_the_protocol_is_not_comparable(departure):
    short = deadline_env.Task("short", load_scenario("two-way"), slots=200, has_leaderboard=True)
    agent = baselines.make("edf", "two-way")
    assert short.evaluate(agent, slots=200).comparable
    assert not short.evaluate(agent, **departure).comparable


def test_a_users_scenario_is_scored_over_its_tightest_bound(tmp_path):
    # Two sure links into a node that sends one packet a slot. Each source has a packet half the time, so it earns 3/4.
    flows = [
        {"name": node, "route": [node, "r", "z"], "deadline": 2, "arrivals": {"kind": "bernoulli", "rate": 0.5}}
        for node in "ab"
    ]
    links = [{"from": start, "to": end, "success": 1} for start, end in ("ar", "br", "rz")]
    save_scenario({"name": "mine", "nodes": {"r": {"peak": 1}}, "links": links, "flows": flows}, tmp_path / "mine.yaml")
    mine = task(str(tmp_path / "mine.yaml"))
    assert (mine.optimum.value, mine.solution.value) == pytest.approx((0.75, 1))
    found = mine.evaluate(baselines.make("edf", mine.tables), slots=1000)
    assert (found.estimator, found.comparable) == ("controlled", False)
    assert found.score == pytest.approx(1, abs=2 * (found.interval[1] - found.score) + 2 / 1000)


def test_a_suite_lists_its_tasks():
    assert [each.name for each in tasks("quick")] == [
        f"quick/{name}" for name in deadline_env.suites.loading.load_suite("quick").scenarios
    ]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("v1/realy", "Did you mean v1/relay?"),
        ("V1/Relay", "Did you mean v1/relay?"),
        ("relay", "These tasks hold it: v0/relay, v1/relay"),
        ("Deadline-Relay-v0", "These tasks hold it: v0/relay, v1/relay"),
        ("junction", "No suite holds it"),
        ("v9/relay", "there is no suite 'v9', only v0, v1"),
        ("v0/access-point", "Did you mean v1/access-point"),
    ],
)
def test_a_wrong_name_lists_what_was_meant(name, message):
    with pytest.raises(ScenarioError) as error:
        task(name)
    assert message in str(error.value)


def test_an_unknown_suite_lists_the_suites():
    with pytest.raises(ScenarioError, match="v1"):
        tasks("v11")


def test_the_released_call_warns_once_and_names_the_task(monkeypatch, recwarn):
    monkeypatch.setattr(score, "_warned_tasks", set())
    for scenario in "relay", "relay", "two-way":
        evaluate(baselines.make("edf", scenario), scenario, slots=10)
    (warning,) = [each for each in recwarn if each.category is ScenarioWarning]
    assert "task('v2/relay')" in str(warning.message)


@pytest.mark.parametrize("command", ["evaluate", "explain"])
def test_a_bare_scenario_keeps_its_number_beside_the_tasks(cli, command):
    relay, agent = task("v1/relay"), baselines.make("index", "relay")
    found = json.loads(cli(command, "index", "relay", "--slots", 200, "--json")[1])
    assert (found["task"], found["task_score"]) == ("v2/relay", pytest.approx(relay.evaluate(agent, slots=200).score))
    assert found["score"] < 0.9 < found["task_score"]
    assert "v2/relay" in cli(command, "index", "relay", "--slots", 200)[1].splitlines()[0]


def test_a_task_takes_no_other_measure(cli):
    status, _, errors = cli("evaluate", "edf", "v1/relay", "--estimator", "plain")
    assert status == 2 and "v1/relay fixes its own measure" in errors


def test_a_run_takes_tasks_of_one_suite(cli):
    status, _, errors = cli("run", "edf", "v1/relay", "quick/relay")
    assert status == 1 and "names quick and v1" in errors


def test_a_bare_run_gives_the_leaderboards_number_too(tmp_path):
    (row,) = run("index", scenarios="relay", out=tmp_path, workers=1)
    assert row["score"] < 0.9 < row["task_score"] == pytest.approx(published_score("index", "relay"), abs=1e-6)


def test_a_sweep_of_a_task_is_on_its_scale():
    relay = task("v1/relay")
    same, other = sweep("v1/relay", "scale", [1, 1], ["edf"], slots=200)
    assert same == other
    assert same.score == relay.evaluate(baselines.make("edf", "relay"), slots=200).score
    assert same.attainable


def test_a_run_on_a_task_keeps_its_scale_when_it_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr("deadline_bench.training.plots.save_curve", lambda *arguments, **options: None)
    first = train("ppo", "v1/relay", overrides={"steps": 1}, folder=tmp_path)
    assert first.optimum == resume(tmp_path).optimum == task("v1/relay").optimum.value
    assert first.points[0].score == pytest.approx(first.points[0].value / first.optimum)
    assert first.evaluate(slots=100).task == "v1/relay"


@pytest.mark.parametrize("command", [["render", "v1/relay", "--out", "a.svg"], ["figure", "region", "v1/two-way"]])
def test_other_commands_take_a_task(cli, command):
    assert cli(*command)[0] == 0


def test_list_says_which_optima_are_known(cli):
    listed = json.loads(cli("list", "--json")[1])
    known = {row["name"]: row["optimum_known"] for row in listed["scenarios"]}
    assert (known["relay"], known["crossroads"], known["grenoble-peak"]) == (True, True, False)
    assert "v2/relay" in [row["name"] for row in listed["tasks"]]


def test_the_share_on_time_cannot_pass_one(cli, tmp_path):
    flow = {"name": "f", "route": ["a", "b"], "deadline": 1, "arrivals": {"kind": "bernoulli", "rate": 0.5}}
    save_scenario(
        {"name": "sure", "links": [{"from": "a", "to": "b", "success": 1}], "flows": [flow]}, tmp_path / "sure.yaml"
    )
    agent = baselines.make("edf", tmp_path / "sure.yaml")
    rates = [
        evaluate(agent, tmp_path / "sure.yaml", episodes=2, slots=9, seed=seed).throughput["f"] for seed in range(8)
    ]
    assert max(rates) > 0.5  # more came than their mean, and each was delivered
    output = cli("evaluate", "edf", "sure.yaml", "--episodes", 2, "--slots", 9, "--seed", np.argmax(rates))[1]
    assert next(line for line in output.splitlines() if line.startswith("f ")).split()[-1] == "1.0000"


@pytest.mark.parametrize("length", [{"episodes": 10**7}, {"slots": 10**12}])
def test_evaluate_has_the_limits_of_a_suite(length):
    with pytest.raises(deadline_env.TooLargeError, match=next(iter(length))):
        evaluate(baselines.make("edf", "two-way"), "two-way", **length)
