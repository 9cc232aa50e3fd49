import json

import numpy as np
import pytest

import baselines
from deadline_bench.cli import main
from deadline_bench.suites import load_suite
from deadline_env import (
    Bound,
    OptionError,
    UnsupportedScenarioError,
    bound,
    compile_tables,
    evaluate,
    explain,
    load_scenario,
    solve,
)
from deadline_env.evaluation.controlled.control_variates import CHARGE, WORTH, corrections
from deadline_env.evaluation.controlled.luck import KINDS
from deadline_env.evaluation.explanation import causes
from deadline_env.evaluation.explanation.losses import _ranges
from deadline_env.tables.constraints import Constraints
from tests.evaluation.test_controlled import erratic, send_all, watched
from tests.reference.random_scenarios import load, random_scenario
from tests.simulator.tools import constant

SHORT = {"episodes": 8, "slots": 400, "purpose": "validation"}


def one_link(link=None, node=None, rate=1, deadline=1, **more):
    flow = {"name": "f", "route": ["a", "b"], "deadline": deadline, "arrivals": constant(rate)}
    links = [{"from": "a", "to": "b"} | (link or {"success": 1})]
    return {"name": "link", "nodes": {"a": node or {}}, "links": links, "flows": [flow]} | more


def always(*action):
    return lambda observations: np.tile(np.array(action, float), (len(observations), 1))


def visible(parts):
    return {cause: share for cause, share in parts.items() if abs(share) > 1e-7}


@pytest.mark.parametrize("mode", ["share", "priority"])
def test_the_parts_sum_to_the_gap_with_every_feature(mode):
    """The noise is what the other parts leave, so it must equal the luck left in the score, which is found apart."""
    met = set()
    for seed in range(30):
        tables = compile_tables(load(random_scenario(seed)))
        if not solve(tables).value > 0:
            continue
        why = explain(
            erratic(tables), tables, episodes=8, slots=50, action_mode=mode, purpose="validation", bound_seconds=0
        )
        luck = watched(erratic(tables), tables, 8, 50, mode)
        blocks = luck.blocks()
        net = (blocks.luck[:, :, WORTH] - blocks.luck[:, :, CHARGE]).sum(axis=(0, 1))
        net[KINDS.index("rounding")] = 0  # the losses are those of the attempts as they were made
        worth, usage = corrections(Constraints(tables, limits=False), luck.prices, blocks)
        left_in = net.sum() - (worth - usage @ luck.prices).sum()
        assert why.parts[causes.NOISE] == pytest.approx(-left_in / 400 / luck.optimum.value, abs=1e-5), seed
        assert sum(why.parts.values()) == pytest.approx(1 - why.score)
        met |= {cause for cause, share in why.parts.items() if share > 0.01}
    # An erratic agent seldom passes a target that has a price. That cause has a test of its own below.
    assert met | {causes.PASSED} == set(causes.CAUSES) - ({causes.OVERSPEND} if mode == "priority" else set())


def test_edf_on_shared_source_has_the_fault_that_the_model_page_derives():
    # With a budget of 60, EDF leaves 40 of f1's 50 packets unsent. Each would earn 1, at a price of 0.5.
    # No packet of f2 is at s1 in the first slot, so that slot's budget of 60 goes to f1, in place of 10.
    agent = baselines.make("edf", "shared-source")
    why = explain(agent, "shared-source", **SHORT)
    first = why.habits[0]
    assert str(first) == "at node s1, packets of f1 with 3 slots left wait, and should be sent: 19.0%"
    assert first.share == pytest.approx((40 - 50 / 400) * 0.5 / 105, abs=1e-6)
    assert why.losses[0] == (causes.WAITED, pytest.approx(first.share), "s1", "f1", 3)
    assert (next(iter(why.by_node)), next(iter(why.by_flow))) == ("s1", "f1")
    assert why.evaluation == evaluate(agent, "shared-source", estimator="controlled", **SHORT)
    assert str(first) in str(why) and f"in {agent.action_mode} mode" in str(why)


def test_the_optimal_policy_makes_no_wrong_decision():
    for name in "fading", "power", "crossroads":
        parts = explain(baselines.make("optimal", name), name, **SHORT).parts
        assert parts[causes.SENT] == parts[causes.WAITED] == parts[causes.WRONG_MOVE] == 0


def test_unspent_budget_and_overspend_cost_their_prices():
    # A unit of budget earns 0.8, so that is the price and κ. The optimum is 2 × 0.8.
    scenario = one_link({"success": 0.8}, {"budget": 2}, rate=4)
    why = explain(always(-0.5), scenario, **SHORT)
    assert why.parts[causes.UNSPENT] == pytest.approx(0.5)
    assert str(why.habits[0]) == "node a spends 1 a slot, under its budget of 2: 50.0%"

    # A second flow of weight 3 raises κ to 3, and leaves the price at 1. The optimum is 3 + 1.
    scenario = one_link(node={"budget": 2}, rate=4)
    scenario["flows"].append(scenario["flows"][0] | {"name": "g", "weight": 3, "arrivals": constant(1)})
    why = explain(always(1, 1), scenario, **SHORT)
    assert visible(why.parts) == {causes.OVERSPEND: pytest.approx((3 - 1) * (5 - 2) / 4)}
    assert why.habits[0].words == "node a spends 5 a slot, over its budget of 2"


def test_a_wrong_level_and_a_wrong_link_are_named():
    levels = {"levels": [{"cost": 1, "success": 0.5}, {"cost": 2, "success": 1}]}
    why = explain(always(1, -1), one_link(levels), **SHORT)
    words = "at node a, packets of f with 1 slot left are sent at cost 1, and should be sent at cost 2"
    assert why.habits == ((causes.WRONG_MOVE, pytest.approx(0.5), words),)

    links = [
        {"from": one, "to": other, "success": 0.25 if other == "c" else 1} for one, other in ("ab", "ac", "bd", "cd")
    ]
    flow = {"name": "f", "source": "a", "destination": "d", "deadline": 2, "arrivals": constant(1)}
    tables = compile_tables({"name": "diamond", "links": links, "flows": [flow]})
    action = [-1 if tables.link_names[link] == ("a", "b") else 1 for link in tables.move_link]
    words = "at node a, packets of f with 2 slots left are sent to c, and should be sent to b"
    assert explain(always(*action), tables, **SHORT).habits == ((causes.WRONG_MOVE, pytest.approx(0.75), words),)


def test_a_habit_names_the_state_of_the_channel():
    # The budget covers half of the good slots' packets, so the price is 1, and an attempt in a bad slot loses 0.9.
    channels = {"air": {"transition": [[0, 1], [1, 0]]}}
    scenario = one_link({"channel": "air", "success": [1, 0.1]}, {"budget": 1}, rate=4, channels=channels)
    words = "at node a, packets of f with 1 slot left are sent while channel air is in state 1, and should wait"
    assert explain(always(-0.5), scenario, **SHORT).habits == ((causes.SENT, pytest.approx(0.45), words),)


def test_slots_left_are_joined_in_ranges():
    assert [_ranges(each) for each in ([4], [1, 2], [1, 2, 3, 5, 6])] == ["4", "1 or 2", "1 to 3, 5 or 6"]


def test_under_hard_limits_it_says_what_no_policy_could_avoid():
    # The exact optimum of relay is 1.416758, from an independent value iteration, and its LP gives 1.632.
    why = explain(baselines.make("edf", "relay"), "relay", bound=bound("relay", "exact"), **SHORT)
    assert why.unavoidable == pytest.approx(1 - 1.416758 / 1.632, abs=1e-4)
    assert "No policy could avoid 13.2%" in why.summary()
    loose = Bound(1.5, (1.49, 1.51), "hindsight", False, load_scenario("relay").digest())
    assert (
        "avoid 8.1% or more, so at most"
        in explain(send_all(compile_tables("relay")), "relay", bound=loose, **SHORT).summary()
    )
    assert "no tighter one" in explain(baselines.make("edf", "relay"), "relay", bound_seconds=0, **SHORT).summary()


def test_an_idle_hard_limit_costs_its_price():
    why = explain(always(-0.5), one_link(node={"peak": 2}, rate=4), bound_seconds=0, **SHORT)
    assert visible(why.parts) == {causes.IDLE: pytest.approx(0.5)}
    assert why.by_node == {"a": {causes.IDLE: pytest.approx(0.5)}}


def test_what_cannot_be_explained_is_refused():
    agent = baselines.make("edf", "relay")
    with pytest.raises(OptionError, match="bound belongs to another scenario than relay"):
        explain(agent, "relay", bound=bound("two-way"))
    with pytest.raises(OptionError, match="bound must be what"):
        explain(agent, "relay", bound=1.4)
    with pytest.raises(OptionError, match="bound_seconds must be"):
        explain(agent, "relay", bound_seconds=-1)
    with pytest.raises(OptionError, match="an explanation takes at least 4 episodes"):
        explain(agent, "relay", episodes=1)
    with pytest.raises(UnsupportedScenarioError, match="no gap to explain"):
        explain(always(1), one_link(node={"budget": 0}))


def test_the_command_explains_a_factory_and_draws_its_names_as_text(tmp_path, capsys):
    scenario = one_link(rate=2)
    scenario["flows"][0]["name"] = name = r"$\nosuch$ [bold]"
    (tmp_path / "net.json").write_text(json.dumps(scenario))
    (tmp_path / "mine.py").write_text("def make(scenario):\n    print('ready')\n    return lambda seen: 0 * seen\n")
    arguments = ["explain", f"{tmp_path / 'mine.py'}:make", str(tmp_path / "net.json"), "--slots", "50"]
    main([*arguments, "--out", str(tmp_path / "why.svg")])
    printed = capsys.readouterr().out
    assert f"at node a, packets of {name} with 1 slot left wait, and should be sent: 50.0%" in printed
    assert "in share mode" in printed
    assert name in (tmp_path / "why.svg").read_text()

    main([*arguments, "--json"])
    found = json.loads(capsys.readouterr().out)
    assert (found["score"], found["action_mode"]) == (0.5, "share")
    assert found["by_flow"] == {name: {causes.WAITED: 0.5}}


def test_the_command_takes_the_bound_that_v1_pins(capsys):
    main(["explain", "edf", "relay", "--slots", "50", "--bound-seconds", "0", "--json"])
    found = json.loads(capsys.readouterr().out)
    assert found["unavoidable"] == pytest.approx(1 - load_suite("v1").bounds["relay"].value / 1.632, abs=1e-9)
    assert found["bound"]["method"] == load_suite("v1").bounds["relay"].method


def test_a_target_that_is_missed_or_passed_costs_its_prices():
    # One unit of budget serves f, for 1 and a bonus of 5 up to a half, or g, for 2. So f's target has the price 1,
    # and the optimum is 0.5 × 6 + 0.5 × 2 = 4.
    scenario = one_link(node={"budget": 1})
    scenario["flows"].append(scenario["flows"][0] | {"name": "g", "weight": 2})
    scenario["flows"][0]["target"] = {"ratio": 0.5, "bonus": 5}
    missed, passed = (explain(always(*action), scenario, **SHORT) for action in ((-1, 1), (1, -1)))
    assert visible(missed.parts) == pytest.approx({causes.MISSED: (5 - 1) * 0.5 / 4})
    assert visible(passed.parts) == pytest.approx({causes.PASSED: 1 * 0.5 / 4})
    assert str(missed.habits[0]) == "flow f delivers 0.0% of its packets, under its target of 50.0%: 50.0%"
