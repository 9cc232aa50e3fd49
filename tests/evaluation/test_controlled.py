import numpy as np
import pytest

import baselines
from deadline_env import OptionError, ScenarioWarning, compile_tables, evaluate, solve
from deadline_env.evaluation.controlled import luck as luck_module
from deadline_env.evaluation.controlled.control_variates import corrections
from deadline_env.evaluation.controlled.luck import KINDS, Luck
from deadline_env.evaluation.episodes import Episodes
from deadline_env.evaluation.player import Player
from deadline_env.evaluation.score import margins
from deadline_env.optimum.bounds import bound
from deadline_env.tables import ObservationLayout
from deadline_env.tables.constraints import Constraints
from tests.reference.random_scenarios import ATTAINABLE, load, random_scenario
from tests.simulator.tools import constant, poisson, star


def watched(agent, tables, episodes, slots, mode="share", seed=0):
    options = {"episodes": episodes, "slots": slots, "seed": seed, "purpose": "validation"}
    played = Episodes(Player(agent, tables, mode), keep_traffic=True, **options)
    luck = Luck(played, None)
    for actions, slot in played:
        luck.watch(actions, slot)
    return luck


def erratic(tables):
    """Reacts to all that it sees, with shares of every size, and then spoils its observation."""
    weights = np.random.default_rng(0).normal(size=(ObservationLayout(tables).size, tables.num_moves))

    def act(observations):
        actions = 1.3 * np.sin(observations @ weights + 0.5)
        observations[:] = 7
        return actions

    return act


def standard_scores(samples):
    """Of the mean over the first axis. Rounding error counts as 0."""
    return samples.mean(axis=0) / (samples.std(axis=0, ddof=1) / np.sqrt(len(samples)) + 1e-9)


@pytest.mark.parametrize("mode", ["share", "priority"])
def test_every_kind_of_luck_has_mean_0_with_every_feature(mode):
    met = np.zeros(len(KINDS), bool)
    for seed in range(40):
        tables = compile_tables(load(random_scenario(seed)))
        luck = watched(erratic(tables), tables, 400, 60, mode).blocks().luck.sum(axis=1)
        assert np.abs(standard_scores(luck)).max() < 4.5, seed  # some 1,000 means in all
        met |= luck.std(axis=0).max(axis=0) > 0.01
    assert met.tolist() == [kind != "rounding" or mode == "share" for kind in KINDS]


def test_a_playout_deadline_is_no_luck_even_where_it_follows_the_channel():
    link = {"from": "a", "to": "b", "channel": "slow", "success": [0.9, 0.05]}
    deadline = {"kind": "playout", "slots_per_packet": 3, "min": 1, "max": 6}
    flow = {"name": "video", "route": ["a", "b"], "deadline": deadline, "arrivals": poisson(0.6)}
    channels = {"slow": {"transition": [[0.9, 0.1], [0.1, 0.9]]}}
    tables = compile_tables({"name": "video", "channels": channels, "links": [link], "flows": [flow]})
    luck = watched(baselines.make("edf", tables), tables, 2000, 100, None).blocks().luck.sum(axis=1)
    assert np.abs(standard_scores(luck)).max() < 3.5


def test_luck_is_all_that_parts_the_optimal_policy_from_the_lp():
    for seed in range(40):
        tables = compile_tables(load(random_scenario(seed, ATTAINABLE)))
        luck = watched(baselines.make("optimal", tables), tables, 32, 100)
        outputs, weighed, slots = luck.blocks()
        rates = (outputs - weighed.sum(axis=-1)).sum(axis=1) / slots
        usage, throughput = (np.array(list(each.values())) for each in (luck.optimum.usage, luck.optimum.throughput))
        usage = np.append(usage[tables.budgeted], throughput[tables.targeted])
        assert rates[:, 0] == pytest.approx(throughput @ tables.full_weight, abs=1e-5), seed
        assert np.abs(rates[:, 2:] - usage).max(initial=0) < 1e-5, seed


def test_luck_does_not_depend_on_how_many_episodes_are_weighed_at_once(monkeypatch):
    tables = compile_tables("fading")
    together = watched(erratic(tables), tables, 8, 50).blocks()
    monkeypatch.setattr(luck_module, "_CELLS_AT_ONCE", 1)
    assert watched(erratic(tables), tables, 8, 50).blocks().luck == pytest.approx(together.luck)


def test_a_share_that_the_simulator_takes_as_whole_is_no_luck():
    tables = compile_tables(star([constant(10**6)], success=1, hub={"budget": 10**6}))
    luck = watched(lambda seen: np.full((len(seen), 1), 1e-7), tables, 4, 30)  # asks for 500,000.05 packets
    assert not luck.blocks().luck.any()


def test_an_episode_has_no_say_in_its_own_multiples():
    tables = compile_tables("crossroads")
    luck = watched(baselines.make("edf", tables), tables, 16, 400, None)
    blocks = luck.blocks()
    before = corrections(Constraints(tables, limits=False), luck.prices, blocks)[0]
    blocks.outputs[3] *= 2
    after = corrections(Constraints(tables, limits=False), luck.prices, blocks)[0]
    assert after[3] == before[3] != 0
    assert after[4] != before[4]


def send_all(tables):
    return lambda observations: np.ones((len(observations), tables.num_moves))


@pytest.mark.parametrize(
    ("scenario", "name"),
    [
        ("crossroads", "overspends"),
        ("crossroads", "online-prices"),
        ("crossroads", "random"),
        ("fading", "edf"),
        ("power", "debt"),
        ("relay", "index"),
        ("playout", "random"),
        ("access-point", "debt"),
        ("access-point", "optimal"),
    ],
)
def test_the_controlled_and_plain_means_agree(scenario, name):
    tables = compile_tables(scenario)
    agent = send_all(tables) if name == "overspends" else baselines.make(name, tables)
    options = {"episodes": 200, "slots": 600, "purpose": "validation", "optimum": solve(tables)}
    plain, controlled = (evaluate(agent, tables, estimator=each, **options) for each in ("plain", "controlled"))
    assert (plain.estimator, controlled.estimator) == ("plain", "controlled")
    assert controlled.throughput == plain.throughput
    assert abs(standard_scores(np.subtract(controlled.episode_scores, plain.episode_scores))) < 3.5
    assert np.ptp(controlled.interval) < 1.1 * np.ptp(plain.interval)


def test_the_optimal_policy_scores_its_value_by_hand():
    # Both flows have two hops and no slack, so of T slots' arrivals all but the last are served as in the LP.
    options = {"slots": 500, "purpose": "validation"}
    agent = baselines.make("optimal", "two-way")
    plain, controlled = (evaluate(agent, "two-way", estimator=each, **options) for each in ("plain", "controlled"))
    assert controlled.score == pytest.approx(499 / 500, abs=np.ptp(controlled.interval))
    assert np.ptp(controlled.interval) < np.ptp(plain.interval) / 10
    assert max(controlled.overspend.values()) < 1e-6


def test_the_interval_allows_for_skewed_noise():
    # The negative of an exponential has a mean of -1, and about the skewness of optimal's episodes on fading.
    samples = -np.random.default_rng(0).exponential(size=(4000, 32))
    error = np.sqrt(0.95 * 0.05 / len(samples))

    def coverage(skewed):
        below, above = np.transpose([margins(sample, skewed=skewed) for sample in samples])
        return np.mean((samples.mean(axis=1) - below <= -1) & (samples.mean(axis=1) + above >= -1))

    assert coverage(True) == pytest.approx(0.95, abs=3 * error)
    assert coverage(False) < 0.95 - 3 * error


def test_the_controlled_value_does_not_depend_on_what_divides_it():
    tables, found = compile_tables("relay"), []
    for optimum in None, 2.0, bound("relay", "lp"):
        found.append(evaluate(send_all(tables), tables, slots=50, optimum=optimum, estimator="controlled"))
    assert {(each.value, each.estimator, each.attainable) for each in found} == {(found[0].value, "controlled", False)}
    assert found[1].score == found[1].value / 2


def crowded_channels():
    """13 channels ahead of one packet have more joint states than the solver takes."""
    route, names = [f"n{hop}" for hop in range(14)], [f"c{hop}" for hop in range(13)]
    links = [
        {"from": route[hop], "to": route[hop + 1], "channel": names[hop], "success": [1, 0.9]} for hop in range(13)
    ]
    channels = {name: {"transition": [[0.5, 0.5], [0.5, 0.5]]} for name in names}
    flow = {"name": "far", "route": route, "deadline": 13, "arrivals": constant(1)}
    return {"name": "crowded", "channels": channels, "links": links, "flows": [flow]}


@pytest.mark.parametrize(
    ("scenario", "episodes", "cause"),
    [("two-way", 3, "at least 4 episodes"), ("two-way", 100, "use fewer episodes"), (crowded_channels(), 4, "joint")],
)
def test_it_falls_back_to_the_plain_score_and_says_so(scenario, episodes, cause, monkeypatch):
    monkeypatch.setattr(luck_module, "MAX_COUNTED", 5000)
    tables, options = compile_tables(scenario), {"episodes": episodes, "slots": 50, "optimum": 1}
    with pytest.warns(ScenarioWarning, match=f"plain, not controlled: .*{cause}"):
        found = evaluate(send_all(tables), tables, estimator="controlled", **options)
    assert found == evaluate(send_all(tables), tables, **options)


def test_a_feature_that_it_does_not_know_makes_the_score_plain(monkeypatch):
    monkeypatch.setattr(luck_module, "BASE_FEATURES", luck_module.BASE_FEATURES - {"fading"})
    with pytest.warns(ScenarioWarning, match="plain, not controlled: fading has fading"):
        found = evaluate(send_all(compile_tables("fading")), "fading", slots=10, estimator="controlled")
    assert found.estimator == "plain"


@pytest.mark.parametrize("other", [solve, bound])
def test_another_scenarios_optimum_is_refused(other):
    with pytest.raises(OptionError, match="optimum belongs to another scenario than crossroads"):
        evaluate(baselines.make("edf", "crossroads"), "crossroads", optimum=other("two-way"))


def test_an_unknown_estimator_is_refused():
    with pytest.raises(OptionError, match="estimator must be one of plain, controlled, not 'exact'"):
        evaluate(baselines.make("edf", "two-way"), "two-way", estimator="exact")
