"""The committed leaderboard against today's code."""

import hashlib
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import t as student

import agents
import baselines
import deadline_env
from agents.loading import TRAINED_FOLDER
from deadline_bench import load_suite
from deadline_bench.results import load_scenarios
from deadline_bench.results.folders import load_stored
from deadline_bench.runner.jobs import plan_jobs
from deadline_bench.runner.listed_agents import find_agents
from deadline_bench.runner.sources import CHECKPOINT_SUFFIXES, checkpoint_hash
from deadline_env.evaluation.family import solved_network

LEADERBOARD = Path(__file__).parents[2] / "leaderboard"
only_v0, only_v1, only_unseen, current = (
    pytest.mark.parametrize("suite", names, indirect=True)
    for names in (["v0"], ["v1"], ["unseen", "unseen-v2"], ["v1", "v2", "unseen", "unseen-v2"])
)


@pytest.fixture(scope="module", params=["v0", "v1"])
def suite(request):
    return load_suite(request.param)


@pytest.fixture(scope="module")
def published(suite):
    return {entry.result.key: entry.result for entry in load_stored([LEADERBOARD / suite.name])}


def measure(agent, result, suite):
    protocol = {"episodes": suite.episodes, "slots": suite.slots, "seed": suite.evaluation_seed}
    method = {"deterministic": result.deterministic, "estimator": suite.estimator, "optimum": result.optimum}
    return deadline_env.evaluate(agent, result.scenario, **protocol, **method)


def above_one(results):
    """The runs whose value passes the bound by more than the errors of both allow, at 1% for all of them together."""
    runs = [result for result in results if result.status == "ok"]
    found = []
    for run in runs:
        low, high = run.bound.interval if run.bound else (run.optimum, run.optimum)
        margin = math.hypot(run.score - run.interval[0], (high - low) / 2 / run.optimum)
        widening = student.isf(0.01 / len(runs), run.episodes - 1) / student.isf(0.025, run.episodes - 1)
        if run.score - widening * margin > 1 + 1e-9:  # a pinned bound has ten digits
            found.append(run.key)
    return found


def test_the_results_of_v0_are_frozen():
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(LEADERBOARD).as_posix() for path in LEADERBOARD.glob("v0/*/*.json")):
        digest.update(name.encode() + (LEADERBOARD / name).read_text("utf-8").encode())
    assert digest.hexdigest()[:16] == "6dbcb333f23b6fe5"


def test_no_score_is_significantly_above_1(published):
    assert above_one(published.values()) == []


@only_v1
def test_a_bound_that_is_one_percent_too_low_would_be_noticed(published, suite):
    for name in suite.tracks["attainable"]:
        bound = suite.bounds[name]
        too_low = bound.model_copy(update={"value": 0.99 * bound.value})
        if bound.method == "lp":
            assert above_one(result.rescored({name: too_low}) for result in published.values()), name


def test_every_row_is_from_the_current_suite_and_scenarios(published, suite):
    for key, result in published.items():
        assert (result.suite, result.episodes, result.slots) == (suite.name, suite.episodes, suite.slots), key
        assert (result.evaluation_seed, result.tracks) == (suite.evaluation_seed, suite.tracks), key
        assert result.scenario_hash == suite.scenarios[result.scenario].digest(), key
        assert result.scenario in suite.tracks[result.track], key
        assert (result.bound, result.suite_estimator) == (suite.bounds.get(result.scenario), suite.estimator), key
        assert result.status != "failed", key
    assert set(load_scenarios(LEADERBOARD / suite.name)) == set(suite.scenarios)


@current
def test_every_reference_agent_has_a_row_on_every_scenario(published, suite):
    names = set(baselines.NAMES) - ({"planner"} if suite.name == "unseen" else set())  # it is younger
    assert {(agent, scenario, 0) for agent in names for scenario in suite.scenarios} <= set(published)


@current
def test_every_row_has_the_settings_that_its_agent_ships_with(published, suite):
    options = {"overrides": {}, "time_limit": 1, "keep_checkpoints": False, "remote": False}
    for spec, deterministic in {(result.spec, result.deterministic) for result in published.values()}:
        jobs = plan_jobs(find_agents([spec], []), suite, suite.scenarios, [0], deterministic=deterministic, **options)
        planned = {job.planned.scenario: job.planned for job in jobs}
        for key, result in published.items():
            if (result.spec, result.deterministic) == (spec, deterministic):
                assert result.settings == planned[result.scenario].settings, key
                assert result.fingerprint == planned[result.scenario].fingerprint, key
                assert result.division == planned[result.scenario].division, key


@current
def test_every_row_of_seed_0_is_that_of_a_shipped_checkpoint(published, suite):
    older = {path.name for path in (LEADERBOARD / "v1").iterdir()} if suite.name == "v2" else set()  # they ship v1's
    for (agent, scenario, seed), result in published.items():
        if (result.kind, result.status, seed) == ("learned", "ok", 0) and agent not in older:
            stem = "any" if agent in agents.GRAPH_NAMES else scenario
            files = [TRAINED_FOLDER / agent / f"{stem}{suffix}" for suffix in CHECKPOINT_SUFFIXES]
            assert result.checkpoint_hash == checkpoint_hash(map(Path.read_bytes, files)), (agent, scenario)


@pytest.mark.parametrize("suite", ["v2"], indirect=True)
def test_v2_repeats_the_reference_rows_of_v1_and_counts_every_learner(published, suite):
    earlier = {entry.result.key: entry.result for entry in load_stored([LEADERBOARD / "v1"])}
    assert above_one(published.values()) == []
    for key, result in published.items():
        if result.kind == "reference":
            assert result.score == pytest.approx(earlier[key].score, abs=1e-9), key
        else:
            assert result.steps_counted and not result.over_budget, key
            assert result.learning[-1].steps == result.training_steps >= suite.step_budget, key


@only_v0
def test_a_new_run_of_a_reference_agent_agrees_with_its_frozen_rows(published, suite):
    options = {"overrides": {}, "deterministic": True, "time_limit": 1, "keep_checkpoints": False, "remote": False}
    for job in plan_jobs(find_agents(["edf"], []), suite, suite.scenarios, [0], **options):
        frozen = published[job.planned.key]
        assert (job.planned.fingerprint, job.planned.protocol) == (frozen.fingerprint, frozen.protocol)


@only_v1
def test_every_score_is_its_value_over_the_pinned_bound(published, suite):
    for key, result in published.items():
        if result.status == "ok":
            assert result.score == result.value / suite.bounds[result.scenario].value, key


@only_v0
def test_every_score_follows_from_its_throughput_and_usage(published, suite):
    for name, scenario in suite.scenarios.items():
        tables = deadline_env.compile_tables(scenario)
        optimum = deadline_env.solve(tables).value
        price = dict(zip(tables.node_names, tables.overspend_price, strict=True))
        for key, result in published.items():
            if result.scenario == name and result.status == "ok":
                earned = sum(flow.weight * result.throughput[flow.name] for flow in scenario.flows)
                charged = sum(price[node] * excess for node, excess in result.overspend.items())
                assert result.score == pytest.approx((earned - charged) / optimum, abs=1e-4), key  # six digits stored


@pytest.mark.parametrize(
    ("agent", "scenario"),
    [
        ("edf", "crossroads"),
        ("back-pressure", "playout"),
        ("random", "fading"),
        ("debt", "grenoble"),
        ("exact", "relay"),
    ],
)
def test_a_reference_row_is_measured_again_exactly(published, suite, agent, scenario):
    result = published[agent, scenario, 0]
    again = measure(baselines.make(agent, scenario), result, suite)
    assert (again.score, *again.interval) == pytest.approx((result.score, *result.interval), rel=1e-6)


@only_v1
@pytest.mark.parametrize(
    ("agent", "scenario"), [("optimal", "two-way"), ("packet-ac", "crossroads"), ("ppo", "crossroads")]
)
def test_a_row_that_rests_on_rounding_is_measured_again_within_its_interval(published, suite, agent, scenario):
    """Another processor may round a network's output or the LP differently, and then draws other outcomes."""
    result = published[agent, scenario, 0]
    policy = agents.load(agent, scenario) if result.kind == "learned" else baselines.make(agent, scenario)
    margin = (result.interval[1] - result.interval[0]) / 2  # two standard errors; a difference has at most √2 of them
    assert measure(policy, result, suite).score == pytest.approx(result.score, abs=2 * margin)


@only_unseen
@pytest.mark.parametrize(("agent", "family"), [("edf", "mesh"), ("value-density", "mesh-peak")])
def test_a_row_of_lives_is_measured_again_exactly(published, suite, agent, family):
    result = published[agent, family, 0]
    again = deadline_env.task(f"{suite.name}/{family}").evaluate(lambda scenario: baselines.make(agent, scenario))
    assert (again.score, *again.interval) == pytest.approx((result.score, *result.interval), rel=1e-6)


@pytest.mark.parametrize("suite", ["unseen-v2"], indirect=True)
def test_unseen_v2_has_the_lives_of_unseen_over_bounds_between_every_agent_and_the_lp(published, suite):
    lp = np.array([solved_network(suite.scenarios["mesh-peak"], index)[1] for index in range(64)])
    pinned = np.array(suite.network_bounds["mesh-peak"])
    assert (pinned <= lp + 1e-8).all()
    assert max(max(row.episode_scores, default=0) for row in published.values() if row.scenario == "mesh-peak") < 1.05
    for _, old in load_stored([LEADERBOARD / "unseen"]):
        new, factor = published[old.key], lp / pinned if old.scenario == "mesh-peak" else 1
        if old.agent in ("estimate-and-plan", "informed-plan"):  # another processor's rounding breaks ties otherwise
            change = np.array(new.episode_scores) - factor * np.array(old.episode_scores)
            assert abs(change.mean()) <= 4 * change.std() / math.sqrt(len(change)) + 2e-5, old.key
        elif old.status == "ok":
            assert new.value == pytest.approx(old.value, rel=1e-6), old.key
            assert new.episode_scores == pytest.approx(factor * np.array(old.episode_scores), abs=2e-5), old.key
