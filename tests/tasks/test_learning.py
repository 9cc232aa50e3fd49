"""Counted training: steps, curves, and the cost of learning, in Python and in result files."""

import math

import numpy as np
import pytest

import baselines
from deadline_bench import run
from deadline_bench.results import load_results
from deadline_env import AgentWarning, OptionError, task, tasks
from tests.runner.support import TINY_PPO, write_suite

FACTORIES = """
import numpy as np

class Agent:
    def __init__(self, share, **claims):
        self.action = 2 * share - 1
        vars(self).update(claims)

    def __call__(self, observations):
        return np.full((len(observations), 1), self.action)

def play(make_env, share, slots):
    envs = make_env.vector(10)
    envs.reset(seed=0)
    for _ in range(slots):
        envs.step(np.full((10, 1), 2 * share - 1))

def honest(make_env):
    play(make_env, 0, 20)
    make_env.record(Agent(0, multipliers={"a": 0.25}))
    play(make_env, 1, make_env.steps_left // 10)
    return Agent(0.5, training_steps=10)

def greedy(make_env):
    play(make_env, 0, 106)
    return Agent(0.5)

def elsewhere(make_env):
    return Agent(0.5, training_steps=700)

for factory in honest, greedy, elsewhere:
    factory.division = "black-box"
honest.view = "local"

def simulates(scenario, make_env):
    assert make_env.steps_left == float("inf")
    play(make_env, 0, 500)
    return Agent(0.5, multipliers=np.zeros(3))

"""


def test_a_run_counts_what_a_factory_does(work, done):
    (work / "mine.py").write_text(FACTORIES)
    suite = write_suite(work, step_budget=1000, ranking="gap-by-division-and-view", estimator="controlled")
    run([f"{name}=mine.py:{name}" for name in ("honest", "greedy", "elsewhere")], suite=suite)
    with pytest.warns(AgentWarning, match="no duality gap"):
        run("simulates=mine.py:simulates", suite=suite)
    found = {result.agent: result for result in load_results("results")}
    counts = {
        name: (each.training_steps, each.steps_counted, each.over_budget, each.view) for name, each in found.items()
    }
    assert counts == {
        "honest": (1000, True, False, "local"),
        "greedy": (1060, True, True, "central"),
        "elsewhere": (700, False, False, "central"),
        "simulates": (5000, False, False, "central"),
    }
    # The optimum is 1/2. It waits for 200 steps, and then sends 800 packets where its budget allows 500.
    # At a price of 1/4 the dual function is (1 - 1/4) + 1/4 × 1/2.
    first, last = found["honest"].learning
    assert first == (200, 0, 100, 0, 0.875 - 0.5)
    assert last == (1000, pytest.approx(1, abs=0.01), 500 - 800, 300, None)
    assert found["honest"].curve == ((200, 0), (1000, pytest.approx(last.score, abs=1e-5)))


def test_our_learners_are_counted_by_the_same_path(work, done):
    suite = write_suite(work, step_budget=640, training_steps=640, seeds=1)
    run("ppo-lagrangian", suite=suite, overrides=TINY_PPO)
    run("packet-ac", suite=suite, overrides={"envs": 2, "rollout_slots": 32})
    for result in load_results("results"):
        assert (result.training_steps, result.steps_counted, result.learning[-1].steps) == (640, True, 640)
        assert [point[:2] for point in result.learning] == [pytest.approx(point, abs=1e-5) for point in result.curve]
        # No more than one packet a step is earned, and each price gives a dual function between 1/2 and 1.
        assert all(-0.5 <= point.regret / point.steps <= 0.5 for point in result.learning)
        assert all(0 <= point.duality_gap <= 0.5 for point in result.learning)


@pytest.mark.parametrize(
    ("suite", "point", "kept", "message"),
    [
        ("v1", "0.8", True, "multiplied by 1.152"),
        ("v1", "0.98", False, "left out"),
        ("v2", "0.8", False, "left out"),
        ("v2", "types.SimpleNamespace(value=0.8 * 1.632)", True, None),
    ],
)
def test_a_supplied_curve_is_never_silently_rescaled(work, done, recwarn, suite, point, kept, message):
    relay = task("v1/relay")
    lines = [
        "import types, numpy as np",
        "def make(scenario):",
        f"    agent = lambda seen: -np.ones((len(seen), {relay.tables.num_moves}))",
    ]
    (work / "mine.py").write_text("\n".join([*lines, f"    agent.training_curve = [(5, {point})]", "    return agent"]))
    run("mine.py:make", scenarios=f"{suite}/relay")
    (result,) = load_results("results")
    assert result.curve == (((5, pytest.approx(0.8 * 1.632 / relay.optimum.value, abs=1e-3)),) if kept else ())
    warned = [str(each.message) for each in recwarn if each.category is AgentWarning]
    assert (message in warned[0]) if message else not warned


def play(make_env, agent, slots, envs=16):
    played = make_env.vector(envs, max_episode_steps=-1)
    observations, _ = played.reset(seed=0)
    for done in range(1, slots[-1] + 1):
        observations, *_ = played.step(agent.predict(observations)[0])
        if done in slots:
            make_env.record(agent)


def test_the_regret_of_sending_nothing_is_the_optimum_at_every_step():
    class Silent:
        def predict(self, observation, state=None, episode_start=None):
            return -np.ones((len(observation), 4)), None

    two_way = task("v2/two-way")
    play(make_env := two_way.envs("black-box"), Silent(), [7, 50])
    assert two_way.learning_curve(make_env) == [(steps, 0, 0.58 * steps, 0, None) for steps in (112, 800)]
    assert make_env.steps_left == 1_000_000 - 800
    with pytest.raises(OptionError, match="does not come from"):
        task("v2/relay").learning_curve(make_env)


def test_the_optimal_policys_regret_and_violation_grow_as_a_square_root():
    # In a slot, each of two flows delivers at most one packet, worth 5 and 2, and a packet makes few attempts. So each
    # total has a standard deviation under 5 √steps. The empty start costs each env at most 2 slots of the optimum.
    two_way = task("v2/two-way")
    play(make_env := two_way.envs("model"), baselines.make("optimal", two_way.tables), [100, 1000, 10_000], envs=64)
    for point in two_way.learning_curve(make_env):
        assert abs(point.regret) < 4 * 2 * math.sqrt(point.steps) + 64 * 2 * 0.58
        assert point.violation < 4 * math.sqrt(point.steps)
    assert 4 * 2 * math.sqrt(point.steps) < 0.02 * 0.58 * point.steps  # so a loss of 2% would have failed


def test_v2_has_the_scenarios_bounds_and_evaluation_of_v1():
    for old, new in zip(tasks("v1"), tasks("v2"), strict=True):
        fixed = ("scenario", "optimum", "episodes", "slots", "seed", "estimator", "pooled")
        assert [getattr(old, name) for name in fixed] == [getattr(new, name) for name in fixed]
        assert (old.step_budget, new.step_budget) == (None, 1_000_000)
