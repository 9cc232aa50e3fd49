"""The agents built on prices reach what the theory says, and nobody beats the optimum."""

import numpy as np
import pytest

import baselines
from deadline_env import BUNDLED, evaluate, scale_scenario, solve, solve_exact
from deadline_env.optimum.recursion import PacketRecursion
from deadline_env.optimum.states import joint_states
from tests.baselines.tools import CASE_NAMES, CLASSIC, attempts, network, play, tables_of

SMALL_ATTAINABLE = ["shared-source", "two-way", "crossroads", "fading", "power", "routing", "bursty"]
RELAY_OPTIMUM = 1.416757878  # from an independent value iteration


def run(name, scenario, **options):
    return evaluate(baselines.make(name, scenario), scenario, purpose="validation", **options)


def standard_error(result):
    return (result.value_interval[1] - result.value) / 2


@pytest.mark.parametrize("case", [*SMALL_ATTAINABLE, "abilene", "grenoble", "geant-routing"])
def test_optimal_reaches_an_attainable_optimum(case):
    episodes = {"fading": 256, "two-way": 128, "bursty": 128}.get(case, 48)  # keeps the standard error below 0.002
    result = run("optimal", tables_of(case), episodes=episodes, slots=5000)
    assert result.attainable
    assert result.score >= 0.99
    assert result.value <= result.optimum + 4 * standard_error(result)


def test_exact_reaches_the_true_optimum_of_relay():
    result = run("exact", tables_of("relay"), episodes=256, slots=4000)
    in_flight = 4 * RELAY_OPTIMUM / 4000  # an episode starts empty, and no deadline is above 4
    assert standard_error(result) < 0.0015
    assert -in_flight - 4 * standard_error(result) < result.value - RELAY_OPTIMUM < 4 * standard_error(result)


def test_exact_reads_channels_and_playout_buffers():
    playout = {"kind": "playout", "slots_per_packet": 2, "min": 1, "max": 3}
    links = {"ab": {"channel": "c", "success": [0.9, 0.1]}, "ad": 0.6}
    channels = {"c": {"transition": [[0.7, 0.3], [0.4, 0.6]]}}
    scenario = network({"a": {"peak": 1}}, links, {"video": ("ab", playout, 2), "web": ("ad", 1)}, channels=channels)
    result = run("exact", scenario, episodes=64, slots=1000)
    assert result.value == pytest.approx(solve_exact(scenario).value, abs=4 * standard_error(result))


@pytest.mark.parametrize("case", sorted({*CASE_NAMES, *BUNDLED}))
def test_no_policy_scores_significantly_above_1(case):
    tables = tables_of(case)
    optimum, rng = solve(tables), np.random.default_rng(0)
    eager = np.minimum(2 * optimum.policy.shares(np.zeros(len(tables.channel_names))) - 0.7, 1)
    fixed = [np.ones(tables.num_moves), eager, rng.choice([-1, 1], tables.num_moves)]  # always-send comes first
    agents = [lambda observations, action=action: np.tile(action, (len(observations), 1)) for action in fixed]
    agents += [baselines.make(name, tables) for name in baselines.NAMES if name not in ("exact", "planner")]
    for agent in agents:
        result = evaluate(agent, tables, episodes=16, slots=200, purpose="validation", optimum=optimum)
        assert result.value <= optimum.value + 4 * standard_error(result), agent


def test_index_beats_the_truncated_policy_and_the_classic_rules_under_hard_limits():
    for case in "relay", "crossroads-peak", "interference":
        index = run("index", tables_of(case), slots=1000)
        for name in "optimal", *CLASSIC:
            assert run(name, tables_of(case), slots=1000).value_interval[1] < index.value_interval[0]


@pytest.mark.parametrize("scale", [16, 64, 256])
def test_index_reaches_the_bound_at_scale(scale):
    assert run("index", scale_scenario(tables_of("crossroads-peak").scenario, scale), slots=2000).score >= 0.99


def test_index_serves_the_packet_whose_value_an_attempt_raises_most():
    # The peak is slack on average, so prices are 0. Gains: last 0.5 × 1; early 0.5 × (3 - 1.5), or 0.5 × (3 - 2.25).
    scenario = network({"a": {"peak": 3}}, {"ab": 0.5}, {"last": ("ab", 1), "early": ("ab", 3, 3)})
    held = {("last", "a", 1): 2, ("early", "a", 2): 2, ("early", "a", 3): 2}
    made = attempts(baselines.make("index", scenario), held)
    assert made == {("early", "a", 2, "b", 0): 2, ("last", "a", 1, "b", 0): 1}


def test_index_fills_room_that_the_truncated_policy_leaves_idle():
    scenario = network({"a": {"peak": 1}}, {"ab": 1}, {"dear": ("ab", 1, 5), "cheap": ("ab", 1)})
    scenario["flows"][0]["arrivals"] = {"kind": "poisson", "rate": 2}
    held = {("cheap", "a", 1): 1}
    assert attempts(baselines.make("optimal", scenario), held) == {}
    assert attempts(baselines.make("index", scenario), held) == {("cheap", "a", 1, "b", 0): 1}


@pytest.mark.parametrize("case", ["shared-source", "crossroads", "abilene", "grenoble"])
def test_online_prices_reach_the_optimum_without_an_lp(case, monkeypatch):
    tables = tables_of(case)
    optimum = solve(tables)

    def refuse(*_, **__):
        raise AssertionError("an LP was solved")

    monkeypatch.setattr("highspy.Highs.run", refuse)
    monkeypatch.setattr("scipy.optimize.linprog", refuse)
    with pytest.raises(AssertionError, match="an LP was solved"):
        baselines.make("optimal", tables)
    assert run("online-prices", tables, episodes=16, slots=5000, optimum=optimum).score >= 0.98


def test_a_node_s_price_depends_on_its_own_usage_alone():
    agent = baselines.make("online-prices", tables_of("crossroads"))
    tables, layout, rng = agent.tables, agent.layout, np.random.default_rng(0)
    for own, node in enumerate(tables.budgeted):
        # Envs 0 and 1 have nothing in common but this node's usage. Env 2 differs from env 0 in that alone.
        debts, state, prices = np.zeros((3, len(tables.budgeted))), None, []
        for _ in range(100):
            usage = rng.poisson(1.1, debts.shape)
            usage[1, own] = usage[0, own]
            usage[2] = usage[0] + (np.arange(len(usage[0])) == own)
            debts += usage - tables.budget[tables.budgeted]
            observations = np.hstack([rng.poisson(1, (3, tables.num_queues)), debts / (abs(debts) + layout.debt_scale)])
            prices.append(agent.prices(observations, state))
            _, state = agent.predict(observations, state)
        first, same_usage, more_usage = np.array(prices).transpose(1, 2, 0)
        others = np.arange(tables.num_nodes) != node
        assert np.array_equal(first[node], same_usage[node])
        assert not np.array_equal(first[others], same_usage[others])
        assert np.array_equal(first[others], more_usage[others])
        assert more_usage[node, -1] > first[node, -1]
        assert np.min(prices) == 0


@pytest.mark.parametrize("case", ["fading", "power", "routing", "interference"])
def test_online_prices_follow_the_solver_s_recursion_at_the_prices_that_they_show(case, monkeypatch):
    monkeypatch.setattr("deadline_env.optimum.recursion._MOST_VALUES", 200)  # so that the envs go in several groups
    agent = baselines.make("online-prices", tables_of(case))
    tables, layout, recursion = agent.tables, agent.layout, PacketRecursion(agent.tables)
    state, sent = None, []
    for observations, actions, _ in play(agent, envs=23, slots=60):
        move_prices = recursion.move_prices(agent.prices(observations, state), state and state[1])
        joint = joint_states(recursion.states, layout.decode_channels(observations))
        states = recursion.states.queue_states[:-1] + joint
        plans, choices = [recursion.plan(own, tables.weight) for own in move_prices], recursion.states.move_choices[:-1]
        best = np.array([plan.move[seen] for plan, seen in zip(plans, states, strict=True)])
        gain = np.array([plan.gain[choices + seen[tables.move_queue]] for plan, seen in zip(plans, joint, strict=True)])
        send = best[:, tables.move_queue] == np.arange(tables.num_moves)
        held = layout.decode_counts(observations)[:, tables.move_queue] > 0
        clear = (move_prices == 0) | ~np.isclose(gain, move_prices)  # rounding decides an exact tie
        assert np.array_equal((actions == 1)[clear], (send & held)[clear])
        sent += send[held & clear].tolist()
        _, state = agent.predict(observations, state)
    assert 0.1 < np.mean(sent) < 0.9
