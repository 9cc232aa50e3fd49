"""The search and the fit, against enumeration, derivations and the exact solver."""

from itertools import combinations, product

import numpy as np
import pytest

from baselines.planner.fitting import fit
from baselines.planner.model import build_model
from baselines.planner.policy import FittedPolicy
from baselines.planner.rollouts import RolloutPolicy
from baselines.planner.values import blank_values
from deadline_env import compile_tables, evaluate, solve, solve_exact
from deadline_env.tables import DELIVERED, DROPPED
from tests.baselines.tools import asked, attempts, network, play, tables_of
from tests.reference.random_scenarios import FEATURES, load, random_scenario


def fitted(scenario, slots, pairs=True):
    tables = compile_tables(scenario)
    model = build_model(tables)
    values = blank_values(model, pairs)
    list(fit(tables, model, values, slots, 0))
    return FittedPolicy(tables, model, values)


def share_of(optimum, policy, slots=1500):
    options = {"purpose": "validation", "estimator": "controlled", "optimum": optimum}
    return evaluate(policy, policy.tables, slots=slots, **options)


def test_pair_values_see_the_rival_that_single_values_cannot():
    """Node a should use the relay just when s is empty. That earns 2.5, and any choice that is blind to s earns 2."""
    pairs, singles = fitted("junction", 50_000), fitted("junction", 50_000, pairs=False)
    held, rival = {("far", "a", 2): 1, ("near", "a", 1): 1}, {("rival", "s", 2): 1}
    assert {move[0] for move in attempts(pairs, held)} == {"far"}
    assert {move[0] for move in attempts(pairs, held | rival)} == {"near", "rival"}
    assert attempts(singles, held).keys() < attempts(singles, held | rival).keys()


def test_rollouts_find_what_single_values_miss():
    singles = fitted("junction", 50_000, pairs=False)
    singles.values.single[:] = np.where(singles.values.single > 0, 0.49, 0)  # just below what near earns
    found = share_of(2.5, RolloutPolicy(singles, 4), slots=200)
    assert found.value > 2.4
    assert share_of(2.5, singles, slots=200).value < 2.1


def expected_worth(policy, packets, sent):
    """E[reward + W], over every outcome. `packets` are queues, and `sent` has a move or None for each."""
    tables, model, values = policy.tables, policy.model, policy.values
    chances = [0 if move is None else tables.chances[tables.move_chance[move]] for move in sent]
    total = 0
    for outcome in product(*([False, True] if chance else [False] for chance in chances)):
        reward, kinds = 0, []
        for queue, move, success in zip(packets, sent, outcome, strict=True):
            place = tables.move_next[move] if success else tables.queue_wait[queue]
            reward += (success and place == DELIVERED) * tables.weight[tables.queue_flow[queue]] / tables.weight.max()
            kinds += [model.queue_class[place]] * int(place not in (DELIVERED, DROPPED))
        worth = values.single[kinds].sum() + sum(values.pair[values.pair_row[i] + j] for i, j in combinations(kinds, 2))
        total += (reward + worth) * np.prod([p if won else 1 - p for p, won in zip(chances, outcome, strict=True)])
    return total


def test_the_search_finds_the_best_attempts_under_a_peak_of_two():
    links = {"ab": 0.9, "ac": 0.6, "bd": 0.5, "cd": 0.8, "bc": 0.7}
    nodes = {"a": {"peak": 2}, "b": {"peak": 1}, "c": {"peak": 1}}
    scenario = network(nodes, links, {"f": ("a>d", 4, 2), "g": ("a>d", 3)})
    policy = fitted(scenario, 30_000)
    tables, rng, losses = policy.tables, np.random.default_rng(0), []
    peak = np.array([nodes.get(name, {"peak": 0})["peak"] for name in tables.node_names])
    for _ in range(30):
        packets = np.sort(rng.integers(tables.num_queues, size=4))
        observation = np.bincount(packets, minlength=tables.num_queues) / policy.layout.count_scale
        amounts, chosen = asked(policy, observation, policy.predict(observation)[0]), {}
        for move in np.repeat(np.arange(tables.num_moves), amounts.astype(int)):
            chosen.setdefault(tables.move_queue[move], []).append(move)
        own = [chosen[queue].pop() if chosen.get(queue) else None for queue in packets]
        options = product(*([None, *range(*tables.queue_moves[queue : queue + 2])] for queue in packets))
        senders = lambda sent: tables.move_node[[move for move in sent if move is not None]]  # noqa: E731
        feasible = (sent for sent in options if (np.bincount(senders(sent), minlength=len(peak)) <= peak).all())
        best = max(expected_worth(policy, packets, sent) for sent in feasible)
        losses.append(best - expected_worth(policy, packets, own))
    assert min(losses) > -1e-5
    assert np.mean(np.array(losses) < 1e-5) >= 0.9  # the search is local, so it may miss now and then


FADING = {"channels": {"c": {"transition": [[0.9, 0.1], [0.2, 0.8]]}}}
LINKS = {"ab": 0.8, "bc": {"channel": "c", "success": [0.9, 0.2]}, "bd": 0.6}


@pytest.mark.parametrize("nodes", [{"a": {"peak": 1}, "b": {"peak": 2}}, {"a": {"budget": 0.3}, "b": {"peak": 1}}])
def test_a_fit_comes_near_the_exact_optimum_with_fading_and_budgets(nodes):
    scenario = network(nodes, LINKS, {"f": ("abc", 3, 3), "g": ("bd", 2)}, **FADING)
    scenario["flows"][0]["arrivals"] = {"kind": "bernoulli", "rate": 0.7}
    found = share_of(solve_exact(scenario).value, fitted(scenario, 200_000), slots=3000)
    assert found.interval[1] > 0.99
    assert found.interval[1] - found.interval[0] < 0.01


def test_queues_with_the_same_future_share_a_class_and_unconnected_parts_stand_apart():
    nodes = {node: {"peak": 1} for node in "abcx"}
    flows = {"f": ("acd", 3), "g": ("bcd", 3), "far": ("xy", 2)}
    model = build_model(compile_tables(network(nodes, dict.fromkeys(["ac", "bc", "cd", "xy"], 0.5), flows)))
    # Two classes at each of a, b and c, where f and g merge, and two at x. Each part has one more, for packets gone.
    assert sorted(np.diff(model.part_classes)) == [3, 7]


def test_it_never_asks_for_more_than_the_limits_or_the_packets_allow():
    features, tried = FEATURES - {"playout", "targets"}, 0
    for seed in range(40):
        tables = compile_tables(load(random_scenario(seed, features)))
        if not (tables.num_limits and tables.num_moves):
            continue
        policy, tried = fitted(tables, 1000, pairs=seed % 3 > 0), tried + 1
        under = np.zeros((len(tables.link_names), tables.num_limits))
        under[tables.limit_link, tables.limit_of_link] = 1
        for observations, actions, _ in play(RolloutPolicy(policy, 1) if seed % 2 else policy, envs=3, slots=15):
            amounts = asked(policy, observations, actions).round(2)
            assert (amounts == amounts.round()).all(), seed
            assert (amounts @ under[tables.move_link] <= tables.limit_peak).all(), seed
            sent = np.add.reduceat(amounts, tables.queue_moves[:-1], axis=1)
            assert (sent <= policy.layout.decode_counts(observations)).all(), seed
    assert tried >= 10


def test_heavy_traffic_reaches_the_bound():
    """With n times the traffic and the peaks, the loss to the LP shrinks as 1 / √n."""
    scenario = tables_of("crossroads-peak").scenario.to_dict()
    for node in scenario["nodes"].values():
        node.update({"peak": 1000 * node["peak"]} if "peak" in node else {})
    for flow in scenario["flows"]:
        flow["arrivals"] = {"kind": "poisson", "rate": 1000 * flow["arrivals"]["rate"]}
    assert share_of(solve(scenario).value, fitted(scenario, 20_000), slots=300).score > 0.95
