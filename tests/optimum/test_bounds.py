import json
from itertools import count, product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, assume, example, given, settings
from scipy.optimize import linprog

from deadline_bench.cli import main
from deadline_env import OptionError, TooLargeError, UnsupportedScenarioError, bound, load_scenario, solve
from deadline_env.optimum import SolverError
from deadline_env.optimum.bounds import clock, exact as exact_method, hindsight, methods, repeatable_bound
from deadline_env.optimum.exact import exploration
from tests.optimum.rare_scenarios import checkable, falls_short
from tests.optimum.support import EXPECTED, flow, one_link
from tests.reference.plain_lp import plain_optimum
from tests.reference.random_scenarios import FEATURES, QUICK, load, random_scenario, scenarios

CASES = Path(__file__).with_name("cases")


@pytest.fixture
def short_windows(monkeypatch):
    """They are quick, and a fault at their ends weighs more."""
    monkeypatch.setattr(hindsight, "USUAL_SLOTS", 60)


@pytest.fixture
def tiny(monkeypatch):
    """The exact optimum of an example. One that would take long is passed over."""
    monkeypatch.setattr(exact_method, "MAX_STATES", 150)
    monkeypatch.setattr("deadline_env.optimum.exact.flow_chain.MAX_TRANSITIONS", 5000)

    def value(scenario):
        try:
            found = bound(scenario, "exact", seconds=1e6)
        except (TooLargeError, UnsupportedScenarioError):
            assume(False)
        assert found.attainable
        return found.value

    return value


@pytest.fixture
def ticking(monkeypatch):
    """Each look at the clock takes one second."""
    ticks = iter(range(10**9))
    monkeypatch.setattr(clock, "monotonic", lambda: next(ticks))


def margin(found):
    """Over 4 standard errors."""
    return found.interval[1] - found.interval[0] + 1e-5 * found.value + 1e-9


@settings(QUICK, max_examples=25, phases=[Phase.explicit, Phase.generate])
@given(scenarios(FEATURES))
@example(data=random_scenario(137594270))  # its optimum is 0
def test_hindsight_is_never_below_the_optimum(tiny, short_windows, data):
    assume(data["conflicts"] or any("peak" in part for part in [*data["nodes"].values(), *data["links"]]))
    optimum, found = tiny(load(data)), bound(load(data), "hindsight", windows=12)
    assert optimum <= solve(load(data)).value * (1 + 1e-5) + 1e-9
    assert found.value >= optimum - margin(found)


def test_the_ends_of_a_window_neither_add_nor_lose_room(short_windows):
    """The link is always busy and never fails, so each slot earns the weight."""
    scenario = one_link(flow(kind="constant", rate=2, deadline=6, weight=3), success=1, peak=1)
    assert 3 - 1e-9 <= bound(scenario, "hindsight", windows=4).value < 3.01


def test_each_attempt_has_its_own_outcome():
    """Packets have no slack, so b delivers one unless all four attempts at a fail.

    Hidden outcomes would give 1, and one outcome for all four 1/2.
    """
    links = [{"from": "a", "to": "b", "success": 0.5}, {"from": "b", "to": "c", "success": 1}]
    flows = [flow(route="abc", kind="constant", rate=4, deadline=2)]
    scenario = load({"nodes": {"a": {"peak": 4}, "b": {"peak": 1}}, "links": links, "flows": flows})
    found = bound(scenario, "hindsight", windows=8)
    assert found.value == pytest.approx(15 / 16, abs=margin(found))
    assert found.interval[1] < 0.97


def test_hindsight_keeps_a_budget_and_a_peak_together():
    """The weightier flow is tried whenever it is there, and the other gets the rest of the budget."""
    flows = flow(rate=0.5, weight=4), flow("g", rate=3)
    often = 1 - np.exp(-0.5)
    scenario, optimum = one_link(*flows, peak=1, budget=0.6), 0.5 * (4 * often + 0.6 - often)
    found = bound(scenario, "hindsight", windows=16)
    assert found.value == pytest.approx(optimum, abs=margin(found))
    assert found.interval[1] < solve(scenario).value
    assert bound(scenario, "exact").value == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_windows_that_may_hold_no_burst_replace_no_proved_value(seed):
    """A burst is on for 1/11 of the time. It brings a packet a slot, which has two tries at 0.9."""
    found = bound(CASES / "rare-burst.yaml", windows=4, seed=seed)
    assert (found.method, found.estimated, found.value) == ("lp", False, pytest.approx(0.99 / 11))
    assert "too few for the bursts of flow 'f'" in found.outcomes["hindsight"]


def test_a_rare_valuable_flow_widens_the_interval():
    """The link never fails. An alarm earns 10,000 in 0.002% of the slots, and bulk 1 in half of the rest."""
    found = bound(CASES / "rare-alarm.yaml", "hindsight", windows=8)
    assert found.estimated
    assert found.interval[0] < 0.2 + 0.5 * (1 - 2e-5) < found.interval[1]
    assert "too few for the packets of flow 'alarm'" in found.outcomes["hindsight"]


def test_the_interval_holds_where_events_are_rare_or_slow(short_windows):
    """A sample of `python -m perf.bounds`. At a rate of 2.5%, 4 or more of 36 would be too low once in 80 samples."""
    low = 0
    for kind, seed in product(("rare packets", "hidden bursts", "slow channel"), range(12)):
        scenario, reached = checkable(kind, seed)
        low += falls_short(bound(scenario, "hindsight", windows=4, seed=seed), reached)
    assert low <= 3


def test_an_estimate_that_its_windows_cannot_support_is_no_last_resort(monkeypatch, short_windows):
    monkeypatch.setattr(exact_method.limits, "MAX_PACKET_STATES", 1)
    with pytest.raises(TooLargeError, match=r"no value is proved.*too few for the bursts"):
        repeatable_bound(CASES / "rare-burst.yaml")


def test_windows_that_cannot_fit_are_never_drawn(monkeypatch):
    monkeypatch.setattr(hindsight, "draw", None)
    long = CASES / "long-deadline.yaml"
    for found, cause in (bound(long), "too little time"), (repeatable_bound(long), "too much work"):
        assert (found.method, found.value) == ("lp", pytest.approx(0.6))
        assert cause in found.outcomes["hindsight"]
    # The same attempts take more memory where each is under several hard limits.
    crowded = load_scenario(long).to_dict()
    crowded["links"][0]["peak"] = 1
    with pytest.raises(TooLargeError, match="needs hindsight windows of 5,600 slots"):
        bound(crowded, "hindsight", windows=4)


def test_a_seed_and_a_number_of_windows_repeat(short_windows):
    first, again, other = (bound("relay", "hindsight", windows=4, seed=seed, seconds=1e-9) for seed in (1, 1, 2))
    assert first == again != other
    assert (first.windows, first.attainable) == (4, False)


@settings(QUICK, max_examples=15)
@given(scenarios({"budgets", "fading", "routing", "levels", "random-deadlines", "dead-ends"}))
def test_exact_under_peaks_that_never_bind_is_the_lp(tiny, data):
    limited = data | {"nodes": {name: node | {"peak": 99} for name, node in data["nodes"].items()}}
    assert tiny(load(limited)) == pytest.approx(plain_optimum(load(data)), rel=1e-5, abs=1e-8)


def playout_by_occupancy(budget, success=0.4, other_rate=0.5, weight=3):
    """An LP over how often one link is in each state and tries each set of packets.

    A video packet comes in every other slot. The other flow has weight 1 and no slack.
    """
    states = list(product(product((0, 1, 2), repeat=3), range(4), range(2)))  # counts by slots left, buffer, phase
    columns = []
    for index, (counts, buffer, phase) in enumerate(states):
        for tried in product(*(range(held + 1) for held in counts)):
            balance = np.zeros(len(states))
            balance[index] = 1
            for won in product((0, 1), repeat=sum(tried)):
                left = np.array(counts) - np.bincount(np.repeat(range(3), tried), won, 3).astype(int)
                then, after = [*left[1:], 0], min(3, max(buffer - 1, 0) + 2 * sum(won))
                then[max(after, 1) - 1] = min(then[max(after, 1) - 1] + phase, 2)
                chance = np.prod(np.where(won, success, 1 - success))
                balance[states.index((tuple(then), after, 1 - phase))] -= chance
            columns.append([*balance, 1, sum(tried)])
    *equal, attempts = np.array(columns).T
    found = linprog(
        [*(-weight * success * attempts), -success],
        A_ub=[[*attempts, 1]],
        b_ub=[budget],
        A_eq=np.pad(equal, ((0, 0), (0, 1))),
        b_eq=[0] * len(states) + [1],
        bounds=[(0, None)] * len(attempts) + [(0, other_rate)],
    )
    return -found.fun


@pytest.mark.parametrize("budget", [0.3, 0.9])
def test_exact_playout_under_a_budget(budget):
    playout = {"kind": "playout", "slots_per_packet": 2, "min": 1, "max": 3}
    video = flow("video", kind="constant", rate=0.5, deadline=playout, weight=3)
    found = bound(one_link(video, flow(rate=0.5), success=0.4, budget=budget))
    assert (found.method, found.attainable) == ("exact", True)
    assert found.value == pytest.approx(playout_by_occupancy(budget), rel=1e-5)


def test_the_default_stops_at_the_first_attainable_value():
    plain, relay = bound("two-way"), bound("relay")
    assert (plain.method, plain.attainable, list(plain.outcomes)) == ("lp", True, ["lp"])
    assert (relay.method, relay.attainable, list(relay.outcomes)) == ("exact", True, ["lp", "exact"])
    assert relay.interval[0] <= EXPECTED["relay"]["exact"] <= relay.interval[1]
    assert relay.scenario_digest == load_scenario("relay").digest()


def test_the_default_falls_back_to_hindsight(monkeypatch, short_windows):
    monkeypatch.setattr(exploration, "MAX_QUEUES", 1)
    found = bound("relay", windows=8)
    assert found.method == "hindsight"
    assert "limit of 1 queues" in found.outcomes["exact"]


def test_the_time_budget(ticking, short_windows):
    start = clock.monotonic()
    bound("relay", "exact", seconds=1e6)
    unfinished = bound("relay", "exact", seconds=clock.monotonic() - start - 20)
    assert not unfinished.attainable
    assert unfinished.interval[0] < EXPECTED["relay"]["exact"] < unfinished.interval[1] == unfinished.value
    timed = bound("relay", "hindsight", seconds=2000)
    assert timed == bound("relay", "hindsight", windows=timed.windows)
    assert bound("relay", seconds=0.5).method == "lp"
    for method in "exact", "hindsight":
        with pytest.raises(SolverError, match="Allow more seconds"):
            bound("relay", method, seconds=0.5)


def test_the_repeatable_bound_never_asks_the_time(monkeypatch, short_windows):
    monkeypatch.setattr(exact_method.limits, "MAX_EXACT_STATES", 2000)  # relay has 1,728
    monkeypatch.setattr(hindsight, "REPEATABLE_WINDOWS", (8, 12))
    names = "two-way", "relay", "crossroads-peak"
    first = [repeatable_bound(name) for name in names]
    assert [each.method for each in first] == ["lp", "exact", "hindsight"]
    assert first[1].value == pytest.approx(EXPECTED["relay"]["exact"], rel=1e-6)
    hours = count(step=3600)
    monkeypatch.setattr(clock, "monotonic", lambda: next(hours))
    assert [repeatable_bound(name) for name in names] == first


def test_the_repeatable_bound_does_a_fixed_amount_of_work(monkeypatch):
    monkeypatch.setattr(methods, "REPEATABLE_SECONDS", 0.03)
    monkeypatch.setattr(hindsight, "REPEATABLE_CHOICES", 1000)
    found = repeatable_bound("relay")
    assert not found.attainable
    assert found.value > EXPECTED["relay"]["exact"]
    assert "unfinished" in found.outcomes["exact"]
    assert "Call bound with a number of windows" in found.outcomes["hindsight"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, "one of lp, exact, hindsight"),
        ({"seconds": float("nan")}, "seconds"),
        ({"windows": 3}, "4 or more"),
        ({"seed": -1}, "seed"),
        ({"method": "exact", "windows": 8}, "belongs to the method hindsight"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(OptionError, match=message):
        bound("relay", **options)


def test_the_commands_take_a_task(capsys):
    main(["bound", "v1/geant-peak", "--method", "lp"])
    out = " ".join(capsys.readouterr().out.split())
    assert "estimated upper bound" in out
    assert "7.72491" in out
    for command in "bound", "solve":
        main([command, "v1/two-way", "--json"])
        assert json.loads(capsys.readouterr().out)["value"] == pytest.approx(EXPECTED["two-way"]["value"])


def test_the_command(capsys, short_windows, monkeypatch):
    main(["bound", "relay"])
    out, errors = capsys.readouterr()
    assert "optimum (attainable)" in out
    assert "1.41675" in out
    assert not errors
    monkeypatch.setenv("FORCE_COLOR", "1")  # as in a terminal
    monkeypatch.setenv("TERM", "xterm")
    main(["bound", "relay", "--method", "hindsight", "--windows", "4", "--seed", "3", "--json"])
    out, errors = capsys.readouterr()
    assert json.loads(out)["value"] == bound("relay", "hindsight", windows=4, seed=3).value
    assert "from 4 windows" in errors
