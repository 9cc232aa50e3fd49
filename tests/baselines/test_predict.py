"""What every baseline promises. A new one is covered by being registered."""

import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings

import baselines
import deadline_env
from deadline_env import AgentError, OptionError, ScenarioWarning, UnsupportedScenarioError, compile_tables
from tests.baselines.tools import CASE_NAMES, check_agent, network, play, tables_of
from tests.reference.random_scenarios import QUICK, load, scenarios

SHARES_ONLY = ("optimal", "online-prices", "exact", "planner")
QUICK_NAMES = [name for name in baselines.NAMES if name not in ("exact", "planner")]  # those two have their own tests
every_baseline = pytest.mark.parametrize("name", baselines.NAMES)


def make(name, **options):
    return baselines.make(name, tables_of("relay" if name == "exact" else "routing"), **options)


def check_actions(name, tables):
    for action_mode in ["share"] if name in SHARES_ONLY else ["share", "priority"]:
        check_agent(baselines.make(name, tables, action_mode=action_mode))


@pytest.mark.parametrize("name", QUICK_NAMES)
def test_acts_within_the_box_on_every_case(name):
    for case in CASE_NAMES:
        check_actions(name, tables_of(case))


@settings(QUICK, max_examples=25)
@given(scenarios())
def test_acts_within_the_box_on_any_mix_of_features(scenario):
    tables = compile_tables(load(scenario))
    for name in QUICK_NAMES:
        check_actions(name, tables)


@every_baseline
def test_serves_a_scenario_in_which_no_packet_can_arrive(name):
    check_actions(name, compile_tables(load(network({"a": {"peak": 1}}, {"ab": 1, "bc": 1}, {"f": ("abc", 1)}))))


@pytest.mark.parametrize(
    ("case", "reason"), [("crossroads", "endless states"), ("grenoble-peak", "for tiny scenarios")]
)
def test_exact_says_why_it_cannot_serve(case, reason):
    with pytest.raises(UnsupportedScenarioError, match=reason):
        baselines.make("exact", tables_of(case))


def test_too_many_channel_states_stop_the_priced_agents_alone():
    route = "abcdefghijklmn"  # 13 channels of two states
    links = {route[at : at + 2]: {"channel": route[at], "success": [1, 0.5]} for at in range(13)}
    channels = {name: {"transition": [[0.5, 0.5], [0.5, 0.5]]} for name in route[:13]}
    tables = compile_tables(network({}, links, {"f": (route, 14)}, channels=channels))
    for name in "optimal", "online-prices", "index":
        with pytest.raises(UnsupportedScenarioError, match="joint states"):
            baselines.make(name, tables)
    for name in baselines.HEURISTICS:
        check_actions(name, tables)


@pytest.mark.parametrize("name", SHARES_ONLY)
def test_rules_that_need_shares_refuse_priority_mode(name):
    with pytest.raises(UnsupportedScenarioError, match=f"{name} needs action_mode='share': .+"):
        make(name, action_mode="priority")


@every_baseline
def test_one_observation_gives_the_action_of_a_batch_of_one(name):
    single, state = make(name), None
    for observations, actions, _ in play(make(name), envs=1, slots=30):
        action, state = single.predict(observations[0].tolist(), state, episode_start=False)
        assert np.array_equal(action, actions[0])


@every_baseline
def test_a_pickled_agent_continues_identically_and_changes_nothing_that_it_was_given(name):
    agent = make(name)
    *_, (observations, _, _) = play(agent, envs=50, slots=10)
    _, state = agent.predict(observations)
    twin, state_before = pickle.loads(pickle.dumps(agent)), pickle.dumps(state)
    observations.flags.writeable = False
    first = agent.predict(observations, state)[0]
    kept = first.copy()
    agent.predict(observations[::-1], state)
    assert np.array_equal(twin.predict(observations, state)[0], kept)
    assert np.array_equal(first, kept)
    assert pickle.dumps(state) == state_before


@pytest.mark.parametrize("name", ["debt", "online-prices"])
def test_episode_start_clears_the_state_of_that_env_alone(name):
    agent = make(name)
    empty = np.zeros((2, agent.layout.size), np.float32)
    _, fresh = agent.predict(empty)
    _, state = agent.predict(empty, tuple(part + 0.1 for part in fresh), np.array([True, False]))
    assert np.array_equal(state[0][0], fresh[0][0])
    assert (state[0][1] > fresh[0][1]).all()


@every_baseline
def test_works_in_evaluate_policy(name):
    from stable_baselines3.common.evaluation import evaluate_policy

    agent = make(name)
    env = deadline_env.make_sb3_env(agent.tables.scenario, 16, max_episode_steps=300, penalty="none")
    env.seed(0)
    returns, _ = evaluate_policy(agent, env, n_eval_episodes=32, return_episode_rewards=True, warn=False)
    result = deadline_env.evaluate(agent, agent.tables, slots=300, purpose="validation", optimum=1.0)
    expected = 300 * agent.tables.weight @ list(result.throughput.values())
    assert np.mean(returns) == pytest.approx(expected, abs=4 * np.std(returns, ddof=1) * np.sqrt(2 / 32))


@pytest.mark.parametrize("name", ["edf", "most-valuable", "random"])
def test_a_baseline_that_plays_another_scenario_warns_or_is_refused(name):
    agent, options = baselines.make(name, "grenoble-peak"), {"episodes": 2, "slots": 5, "optimum": 1.0}
    with warnings.catch_warnings(action="error"):
        deadline_env.evaluate(agent, deadline_env.load_scenario("grenoble-peak"), **options)
    with pytest.warns(ScenarioWarning, match=f"{name} was built for a grenoble-peak with other budgets, limits"):
        deadline_env.evaluate(agent, "grenoble-interference", **options)
    with pytest.raises(UnsupportedScenarioError, match=f"{name} does not fit relay: it was built for grenoble-peak"):
        deadline_env.evaluate(agent, "relay", **options)


def test_bad_arguments_are_named():
    with pytest.raises(AgentError, match="Did you mean 'back-pressure'"):
        make("backpressure")
    with pytest.raises(OptionError, match="action_mode"):
        make("edf", action_mode="shares")
    with pytest.raises(OptionError, match="seed"):
        make("edf", seed=-1)
    agent = make("debt")
    size = agent.layout.size
    for observation in np.zeros(size + 1), np.zeros((1, 1, size)), [np.zeros(size), np.zeros(2)], ["a"] * size:
        with pytest.raises(AgentError, match="observation"):
            agent.predict(observation)
    _, state = agent.predict(np.zeros((2, size)))
    with pytest.raises(AgentError, match="state that it last returned for these 3 envs"):
        agent.predict(np.zeros((3, size)), state)
    with pytest.raises(AgentError, match="3 flags for 2 envs"):
        agent.predict(np.zeros((2, size)), state, [True] * 3)
