"""What the planner plays, what it says, and its cache."""

import pickle

import numpy as np
import pytest

import baselines
from baselines.planner import Planner, agent, cache
from deadline_env import AgentWarning, OptionError, compile_tables, evaluate
from tests.baselines.tools import check_agent, network, play, tables_of


def crowded(success=0.7):
    """Too large for the exact solver."""
    flows = {"f": ("abc", 14, 2), "g": ("bc", 12), "h": ("abd", 13)}
    scenario = network({"a": {"peak": 1}, "b": {"peak": 1}}, {"ab": 0.9, "bc": success, "bd": 0.5}, flows)
    for flow in scenario["flows"]:
        flow["arrivals"] = {"kind": "bernoulli", "rate": 0.3}
    return compile_tables(scenario)


@pytest.fixture
def fits(monkeypatch):
    """The arguments of each fit. It also spares each plan the exact solver's refusal."""
    calls, fit = [], agent.fit
    monkeypatch.setattr(agent, "fit", lambda *arguments: calls.append(arguments) or fit(*arguments))
    monkeypatch.setattr(agent, "_known_optimum", lambda tables: None)
    return calls


def plan(tables=None, **options):
    return Planner(tables or crowded(), **{"fit_slots": 20_000, "progress": False} | options)


def actions_of(planner):
    return np.array([actions for _, actions, _ in play(planner, envs=8, slots=60)])


@pytest.mark.parametrize(("case", "rule"), [("fading", "optimal"), ("targets", "optimal"), ("relay", "exact")])
def test_a_known_optimum_is_played_without_a_fit(case, rule, plans):
    planner = baselines.make("planner", tables_of(case))
    assert planner.method == rule
    assert np.array_equal(actions_of(planner), actions_of(baselines.make(rule, tables_of(case))))
    assert not plans.exists()


def test_it_fits_pair_values_and_says_so_once(capsys, plans):
    assert plan(progress=True).method == "pair values"
    assert f"kept in {plans}" in capsys.readouterr().err
    plan(progress=True)
    assert not capsys.readouterr().err


def test_playout_gets_the_best_rule_with_its_memory(fits):
    planner = plan(tables_of("playout"), fit_slots=2_000_000)
    assert planner.method in ("online-prices", "value-density")  # the others lose 3% or more
    assert np.array_equal(actions_of(planner), actions_of(baselines.make(planner.method, tables_of("playout"))))
    assert not fits


def test_too_many_channel_states_for_the_solver_still_get_a_rule():
    route = "abcdefghijklmn"
    links = {route[at : at + 2]: {"channel": route[at], "success": [1, 0.5]} for at in range(13)}
    channels = {name: {"transition": [[0.5, 0.5], [0.5, 0.5]]} for name in route[:13]}
    planner = plan(network({}, links, {"f": (route, 14)}, channels=channels))
    assert planner.method == "value-density"
    check_agent(planner)


@pytest.mark.parametrize("worth", [np.nan, -100])
def test_a_failed_fit_gives_way_to_a_rule(fits, monkeypatch, worth):
    def fail(tables, model, values, slots, seed):
        values.single[:] = np.linspace(0, worth, len(values.single))
        yield 1

    monkeypatch.setattr(agent, "fit", fail)
    for _ in "fitted", "read back":
        assert plan(fit_slots=400_000).method in ("index", "value-density")


def test_past_the_limit_it_fits_single_values_and_says_so(fits, monkeypatch):
    monkeypatch.setattr(agent, "MOST_PAIR_VALUES", 100)
    with pytest.warns(AgentWarning, match="pair values, past the limit of 100, so planner fits single-packet"):
        plan()
    ((_, _, values, _, _),) = fits
    assert values.single.any()
    assert not values.pair.size


def test_a_plan_depends_on_the_scenario_the_seed_and_the_length_alone(fits, plans):
    first = actions_of(plan())
    assert np.array_equal(actions_of(plan(crowded().scenario.to_dict() | {"name": "renamed"})), first)
    assert len(fits) == 1
    (stored,) = plans.iterdir()
    content = stored.read_bytes()
    stored.unlink()
    plan()
    assert stored.read_bytes() == content
    plan(seed=1), plan(fit_slots=21_000), plan(crowded(0.71))
    assert len({arguments[2].pair.tobytes() for arguments in fits}) == 4


def test_a_damaged_plan_is_made_again(fits, plans):
    plan()
    (stored,) = plans.iterdir()
    whole = stored.read_bytes()
    for damaged in b"", whole[:-4], whole[:100] + bytes([whole[100] ^ 1]) + whole[101:]:
        stored.write_bytes(damaged)
        plan()
        assert stored.read_bytes() == whole


def test_a_cache_that_cannot_be_written_does_no_harm(fits, monkeypatch, plans):
    plans.write_text("a file, where the folder should be")
    first = actions_of(plan())
    monkeypatch.setattr(cache, "cache_folder", lambda module: None)
    assert np.array_equal(actions_of(plan()), first)


def test_rollouts_are_seeded_and_survive_pickling(fits):
    planner = plan(rollouts=2)
    twin = pickle.loads(pickle.dumps(planner))
    options = {"episodes": 2, "slots": 100, "optimum": 1.0, "purpose": "validation"}
    found = [evaluate(each, planner.tables, **options).usage for each in (planner, planner, twin)]
    assert found[0] == found[1] == found[2]
    assert not np.array_equal(actions_of(planner), actions_of(plan()))


@pytest.mark.parametrize("options", [{"fit_slots": 0}, {"fit_slots": 1e6}, {"rollouts": -1}, {"seed": -1}])
def test_a_bad_option_is_named(options):
    with pytest.raises(OptionError, match=next(iter(options))):
        plan(**options)
