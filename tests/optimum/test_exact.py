import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings

import baselines
from deadline_env import (
    ObservationLayout,
    OptionError,
    TooLargeError,
    UnsupportedScenarioError,
    compile_tables,
    evaluate,
    limits,
    solve,
    solve_exact,
    with_setting,
)
from deadline_env.optimum.exact import exploration
from tests.optimum.access_points import access_point
from tests.optimum.support import EXPECTED, case, fading_chain, flow, one_link
from tests.reference.plain_lp import plain_optimum
from tests.reference.random_scenarios import ATTAINABLE, FEATURES, QUICK, load, scenarios

PLAYOUT = {"kind": "playout", "slots_per_packet": 3, "min": 1, "max": 3}
MIXED = {
    "nodes": {"a": {"peak": 1}},
    "channels": {"c": {"transition": [[0.8, 0.2], [0.4, 0.6]]}},
    "links": [
        {"from": "a", "to": "b", "channel": "c", "success": [0.9, 0.2]},
        {"from": "b", "to": "c", "success": 0.7},
        {"from": "a", "to": "c", "levels": [{"cost": 1, "success": 0.2}, {"cost": 2, "success": 0.4}]},
    ],
    "conflicts": [{"links": [["a", "b"], ["b", "c"]], "peak": 1}],
    "flows": [
        {"name": "free", "source": "a", "destination": "c", "weight": 2, "deadline": {1: 0.3, 2: 0.7}}
        | {"arrivals": {"kind": "poisson", "rate": 0.8}},
        flow("video", "bc", kind="bernoulli", rate=0.5, deadline=PLAYOUT),
    ],
}
VALUED = {
    "relay": case("relay"),
    "mixed": load(MIXED),
    "batches": one_link(flow(kind="constant", rate=3, deadline={1: 0.5, 2: 0.5}), flow("g", weight=2), peak=4),
}


def test_relay():
    found = solve_exact("relay")
    assert found.value == pytest.approx(EXPECTED["relay"]["exact"], abs=1e-9)
    assert found.states == 1728
    assert 0 <= found.gap < 1e-9


@pytest.mark.parametrize("name", ["two-flows", "frames-synchronised", "frames-offset", "access-point"])
def test_the_published_cases(name):
    found = solve_exact(case(name))
    assert found.value == pytest.approx(EXPECTED[name]["exact"], abs=1e-8)
    assert found.gap < 1e-8


@pytest.mark.parametrize("seed", range(8))
def test_targets_are_reached_just_inside_hou_borkar_and_kumars_region(seed):
    """With no weights and a bonus of 1, the value is the required deliveries that are made."""
    inside, outside = (compile_tables(access_point(seed, share, weight=0)) for share in (0.98, 1.02))
    assert solve_exact(inside).value == pytest.approx(inside.target_rate.sum(), rel=1e-7)
    found = solve_exact(outside)
    assert found.value + found.gap < (1 - 1e-3) * outside.target_rate.sum()


def test_a_budget_and_a_peak_together_by_hand():
    """The peak lets min(arrivals, 1) go, and the budget of 0.5 goes to the weightier flow first."""
    flows = flow("low", kind="bernoulli", rate=0.6), flow("high", kind="bernoulli", rate=0.3, weight=4)
    assert solve_exact(one_link(*flows, peak=1, budget=0.5)).value == pytest.approx(0.5 * (0.3 * 4 + 0.2))


def test_poisson_arrivals_by_hand():
    """With one slot to live, min(arrivals, 2) packets are tried."""
    rate = 1.3
    tried = rate * math.exp(-rate) + 2 * (1 - math.exp(-rate) * (1 + rate))
    assert solve_exact(one_link(flow(rate=rate), peak=2)).value == pytest.approx(0.5 * tried)


def test_the_weightier_flow_goes_first():
    flows = flow("low", kind="bernoulli", rate=0.6), flow("high", kind="bernoulli", rate=0.3, weight=4)
    assert solve_exact(one_link(*flows, peak=1)).value == pytest.approx(0.5 * (0.3 * 4 + 0.7 * 0.6))


def test_a_playout_buffer_that_never_fills():
    """The first deadline is 1, which is too short for two hops, so the bound at `max` is far off."""
    links = [{"from": "a", "to": "b", "success": 1}, {"from": "b", "to": "c", "success": 1}]
    scenario = load({"links": links, "flows": [flow(route="abc", kind="constant", deadline=PLAYOUT)]})
    assert (solve_exact(scenario).value, solve(scenario).value) == (0, 1)


def test_periodic_channels_that_never_mix():
    """Two links alternate between good and dead. In step, one attempt a slot earns 1/2. Out of step, it earns 1."""
    flip = {"transition": [[0, 1], [1, 0]]}
    scenario = {
        "nodes": {"a": {"peak": 1}},
        "channels": {"b": flip, "c": flip},
        "links": [{"from": "a", "to": end, "channel": end, "success": [1, 0]} for end in "bc"],
        "flows": [flow(end, ["a", end], kind="constant") for end in "bc"],
    }
    assert solve_exact(scenario).value == pytest.approx(0.75)


@pytest.fixture
def tiny(monkeypatch):
    """The exact optimum of an example. One that would take long is passed over."""
    monkeypatch.setattr(limits, "MAX_EXACT_STATES", 300)

    def value(scenario):
        try:
            return solve_exact(scenario).value
        except TooLargeError:
            assume(False)

    return value


@settings(QUICK, max_examples=30)
@given(scenarios(ATTAINABLE - {"arrival-kinds"}))
def test_without_limits_it_is_the_lp(tiny, data):
    assert tiny(load(data)) == pytest.approx(plain_optimum(load(data)), abs=1e-7)


@settings(QUICK, max_examples=30)
@given(scenarios(FEATURES - {"arrival-kinds"}))
def test_the_lp_is_an_upper_bound(tiny, data):
    assert tiny(load(data)) <= solve(load(data)).value + 1e-8


def test_capping_the_counts_loses_nothing(monkeypatch):
    scenario = one_link(flow(rate=0.9, deadline={2: 0.5, 3: 0.5}, weight=2), flow("g", rate=0.4), peak=1)
    capped, caps = solve_exact(scenario), exploration.queue_caps
    monkeypatch.setattr(exploration, "queue_caps", lambda tables: caps(tables) + 2)
    roomy = solve_exact(scenario)
    assert roomy.states > 5 * capped.states
    assert roomy.value == pytest.approx(capped.value, abs=1e-9)


@pytest.mark.parametrize("name", VALUED)
def test_the_policy_earns_the_value_within_the_limits(name):
    tables = compile_tables(VALUED[name])
    found, layout = solve_exact(tables), ObservationLayout(tables)
    draws = np.zeros((len(tables.link_names), tables.num_limits))
    draws[np.repeat(np.arange(len(draws)), np.diff(tables.link_limits)), tables.limit_of_link] = 1

    def act(observations):
        counts = layout.decode_counts(observations)
        made = found.policy.attempts(counts, layout.decode_channels(observations), layout.decode_buffers(observations))
        assert (np.add.reduceat(made, tables.queue_moves[:-1], axis=1) <= counts).all()
        assert (made @ draws[tables.move_link] <= tables.limit_peak).all()
        return (2 * made / np.maximum(counts[:, tables.move_queue], 1) - 1).astype(np.float32)

    slots = 2000
    result = evaluate(act, tables, episodes=128, slots=slots, purpose="validation", optimum=found.value)
    standard_error = (result.interval[1] - result.score) / 2
    assert abs(result.score - 1) < 4 * standard_error + tables.queue_slots.max() / slots  # episodes start empty


def test_policies_take_turns_where_links_never_fail():
    """f takes all 0.8 of a's budget and as much of b's, which leaves 0.1 for g."""
    scenario = load(Path(__file__).with_name("cases") / "sure-links.yaml")
    found = solve_exact(scenario)
    assert found.value == pytest.approx(2 * 0.8 + 0.1)
    assert found.policy.takes_turns
    agent = baselines.make("exact", scenario)
    first, again = (evaluate(agent, scenario, slots=1000, purpose="validation") for _ in range(2))
    # Each change of policy may lose the packets on their way, and there are two rounds of three in 1,000 slots.
    assert 0.99 < first.score == again.score <= 1


@pytest.mark.parametrize(
    ("rate", "costs", "budget"),
    [(1e-7, [1], 4e-8), (1e-10, [1], 4e-11), (0.5, [1e9], 0.4), (0.5, [1e-9], 2e-10), (0.5, [1e-9, 1e9], 0.4)],
)
@pytest.mark.parametrize("success", [1, 0.7])
def test_extreme_scales(rate, costs, budget, success):
    """With no hard limit, the LP's value is the optimum."""
    levels = [{"cost": cost, "success": success * (1 if cost == costs[-1] else 0.5)} for cost in costs]
    links = [{"from": "a", "to": "b", "levels": levels}, {"from": "b", "to": "c", "success": success}]
    flows = [flow(route="abc", kind="bernoulli", rate=rate, deadline=3, weight=2), flow("g", "bc", rate, "bernoulli")]
    scenario = load({"nodes": {"a": {"budget": budget}, "b": {"budget": 0.9 * rate}}, "links": links, "flows": flows})
    assert solve_exact(scenario).value == pytest.approx(solve(scenario).value, rel=1e-5, abs=0)


def test_a_budget_that_the_peak_keeps_is_no_obstacle():
    assert solve_exact(one_link(flow(kind="constant", rate=2), peak=1, budget=1)).value == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("scenario", "error", "message"),
    [
        ("crossroads-peak", TooLargeError, "50,000 states"),
        ("grenoble-peak", TooLargeError, "limit of"),
        (fading_chain(70, peak=1), TooLargeError, "50,000 states"),
        (one_link(flow(kind="constant", rate=10**6), peak=10**6), TooLargeError, "transitions"),
        (one_link(flow(deadline=3), peak=10**12), TooLargeError, "limit of"),
        (one_link(*(flow(name, rate=9) for name in "fgh"), peak=25), TooLargeError, "pairs of a state and an action"),
        (one_link(flow()), UnsupportedScenarioError, "no hard limit at its source"),
        (one_link(flow(kind="constant", rate=0.5), peak=1), UnsupportedScenarioError, "phase"),
        (
            with_setting("relay", "flows.f2.arrivals", {"kind": "trace", "counts": [0, 1]}),
            UnsupportedScenarioError,
            "trace arrivals of flow 'f2'",
        ),
    ],
)
def test_refusals(scenario, error, message):
    with pytest.raises(error, match=message):
        solve_exact(scenario)


def test_the_policy_checks_what_it_is_given():
    policy = solve_exact(one_link(flow(kind="bernoulli", rate=0.5, deadline=2), peak=3)).policy
    assert policy.attempts([1, 1]).tolist() == [1, 1]
    for counts, message in ([1], "shape"), ([0.5, 0], "whole"), ([-1, 0], "whole"), ([2, 0], "never reach"):
        with pytest.raises(OptionError, match=message):
            policy.attempts(counts)
