"""The steps, earnings and usage that a factory's envs add up."""

import copy
import gc
import math
import multiprocessing
import pickle
import tempfile

import gymnasium as gym
import numpy as np
import pytest

import baselines
from deadline_env import EnvFactory, OptionError, compile_tables, solve, stream_seeds, with_wrappers
from deadline_env.interfaces.divisions import totals_of
from deadline_env.seeds import is_evaluation_seed
from tests.interfaces.helpers import one_link, tables
from tests.reference.random_scenarios import load, random_scenario
from tests.tables.support import holds_the_model

# Each maker, the envs that it steps, and its action that sends everything.
KINDS = {
    "single": (lambda make, **options: make(**options), 1, np.ones(1)),
    "vector": (lambda make, **options: make.vector(3, autoreset_mode="SameStep", **options), 3, np.ones((3, 1))),
    "threads": (lambda make, **options: make.vector(3, num_threads=2, **options), 3, np.ones((3, 1))),
    "sb3": (lambda make, **options: make.sb3(3, **options), 3, np.ones((3, 1))),
    "sb3 rows": (lambda make, **options: make.sb3(3, per_node=True, **options), 3, np.ones((3, 1))),
    "parallel": (lambda make, **options: make.parallel(**options), 1, {"s": [1]}),
    "nodes": (lambda make, **options: make.nodes(3, reward="local", **options), 3, np.ones((3, 1, 1))),
}
every_kind = pytest.mark.parametrize(("make", "envs", "action"), KINDS.values(), ids=KINDS)


def play(env, action, steps):
    for _ in range(steps):
        env.step(action)


@every_kind
def test_every_env_and_each_of_its_copies_counts_once(make, envs, action):
    make_env = EnvFactory(one_link(), "black-box", budget=1000)
    env = make(make_env)
    env.reset()
    play(env, action, 5)
    copies = copy.copy(env), copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    assert make_env.steps == 5 * envs
    for each in env, *copies:
        play(each, action, 2)
    env.reset()
    play(env, action, 1)
    del env, copies, each
    gc.collect()
    for factory in make_env, copy.deepcopy(make_env), pickle.loads(pickle.dumps(make_env)):
        other = make(factory)
        other.reset()
        play(other, action, 1)
    # In each slot, 4 packets of weight 3 are sent, on a budget of 2.
    steps = (5 + 4 * 2 + 1 + 3) * envs
    assert (make_env.steps, make_env.steps_left) == (steps, 1000 - steps)
    assert totals_of(make_env) == (steps, 12 * steps, 2 * steps, {"s": 4 * steps}, {"one-link": steps}, True)


def test_only_slots_that_were_played_count():
    make_env = EnvFactory(one_link(), "black-box", budget=10)
    envs = make_env.vector(2, max_episode_steps=3)
    envs.reset()
    play(envs, np.ones((2, 1)), 8)  # the fourth and the eighth only reset
    with pytest.raises(ValueError, match="NaN"):
        envs.step(np.full((2, 1), np.nan))
    envs.reset(options={"reset_mask": np.array([True, False])})
    assert (make_env.steps, make_env.steps_left) == (12, 0)
    assert EnvFactory(one_link(), "model").steps_left == math.inf


@pytest.mark.parametrize("seed", range(24))
def test_the_totals_are_those_of_the_infos(seed):
    own, rng = compile_tables(load(random_scenario(seed))), np.random.default_rng(seed)
    make_env = EnvFactory(own, "structure")
    envs = make_env.vector(3, max_episode_steps=7, penalty=("excess", "none")[seed % 2])
    envs.reset(seed=seed)
    infos = [envs.step(rng.uniform(-1, 2, (3, own.num_moves)))[-1] for _ in range(20)]
    delivered, usage = (sum(info[key] for info in infos).sum(axis=0) for key in ("delivered", "usage"))
    steps, totals = 3 * 18, totals_of(make_env)
    assert totals.steps == steps
    assert totals.earned == pytest.approx(
        own.weight @ delivered + own.bonus @ np.minimum(delivered, own.target_rate * steps)
    )
    assert totals.violation == pytest.approx(np.maximum(usage - own.budget * steps, 0).sum(), abs=1e-6)
    assert totals.usage == pytest.approx({own.node_names[node]: usage[node] for node in own.budgeted}, abs=1e-6)


@pytest.mark.filterwarnings("ignore:this env is a copy")
def test_a_family_counts_network_by_network():
    make_env = EnvFactory("mesh", "structure")
    envs = make_env.vector(2, max_episode_steps=4, nodes=5, networks=3, penalty="none", autoreset_mode="SameStep")
    envs.reset(seed=0)
    names, earned = [], 0
    for each in [envs] * 6 + [None] * 4:
        envs = each or copy.deepcopy(envs)
        names += [envs.batch.structure(env).name for env in range(2)]
        earned += envs.step(np.ones(envs.action_space.shape))[1].sum()
    totals = totals_of(make_env)
    assert totals.networks == {name: names.count(name) for name in names} and len(totals.networks) > 1
    assert (make_env.steps, totals.earned) == (20, pytest.approx(earned))


def test_record_hands_the_totals_to_the_hook_alone():
    calls, model = [], tables("two-way")
    make_env = EnvFactory(one_link(), "black-box", on_record=lambda *call, _=model: calls.append(call) or "a score")
    env = make_env()
    env.reset()
    env.step([1])
    assert make_env.record("agent") is None and make_env.steps == 1
    assert calls == [("agent", totals_of(make_env))] and not holds_the_model(env)
    pickle.loads(pickle.dumps(make_env)).record("copy")
    assert len(calls) == 2 and EnvFactory(one_link(), "black-box").record("agent") is None


@pytest.mark.filterwarnings("error")
def test_evaluation_costs_no_steps_where_it_tries_a_wrapper_on_a_copy_of_the_env():
    from stable_baselines3.common.vec_env import VecEnvWrapper

    class Logs(gym.Wrapper):
        def step(self, action):
            return self.env.step(action)

    class LogsBatches(VecEnvWrapper):
        def reset(self):
            return self.venv.reset()

        def step_wait(self):
            return self.venv.step_wait()

    make_env = EnvFactory(one_link(), "black-box", budget=10)
    for env in Logs(make_env()), LogsBatches(make_env.sb3(2)):
        env.reset()
        with_wrappers(abs, env)
    assert make_env.steps == 0


@pytest.mark.parametrize("kind", ["single", "vector", "parallel", "nodes"])
def test_with_a_budget_the_seeds_of_evaluation_are_refused(kind):
    make, _, action = KINDS[kind]
    seed = stream_seeds("evaluation", 7, 5)[2]
    env = make(EnvFactory(one_link(), "model", budget=math.inf))
    env.reset(seed=stream_seeds("validation", 7, 1)[0])
    for each in env, pickle.loads(pickle.dumps(env)):
        with pytest.raises(OptionError, match="seeds of evaluation"):
            each.reset(seed=seed)
    env.reset()
    env.step(action)
    make(EnvFactory(one_link(), "model")).reset(seed=seed)


def test_a_family_refuses_them_too_and_its_test_networks():
    make_env = EnvFactory("mesh", "model", budget=math.inf)
    with pytest.raises(OptionError, match="seeds of evaluation"):
        make_env.vector(2).reset(seed=stream_seeds("evaluation", 0, 2))
    with pytest.raises(OptionError, match="test networks"):
        make_env.vector(2, split="test")
    rng = np.random.default_rng(0)  # an env with no seed draws one of 128 bits
    assert not any(is_evaluation_seed(int.from_bytes(rng.bytes(16))) for _ in range(5000))


def _play_there(thing):
    thing = pickle.loads(thing) if isinstance(thing, bytes) else thing
    if thing is not None:
        (thing() if isinstance(thing, EnvFactory) else thing).reset()


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("sent", ["env", "factory", "pickle", None])
def test_play_in_another_process_is_marked_as_not_counted(sent, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    make_env = EnvFactory(one_link(), "black-box")
    env = make_env()
    thing = {"env": env, "factory": make_env, "pickle": pickle.dumps(env), None: None}[sent]
    process = multiprocessing.get_context("fork").Process(target=_play_there, args=(thing,))
    process.start()
    process.join()
    assert process.exitcode == 0 and totals_of(make_env).counted == (sent is None)
    del make_env, thing, process
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_steps_in_jax_are_marked_as_not_counted():
    pytest.importorskip("jax")
    make_env = EnvFactory(one_link(), "black-box")
    make_env.jax()
    assert not totals_of(make_env).counted


def test_sending_nothing_earns_exactly_nothing():
    for name in "crossroads", "access-point":
        make_env = EnvFactory(tables(name), "black-box")
        envs = make_env.vector(4, max_episode_steps=30)
        envs.reset(seed=0)
        play(envs, -np.ones(envs.action_space.shape), 100)
        assert totals_of(make_env)[1:3] == (0, 0)


def test_the_optimal_policys_regret_and_violation_grow_as_the_root_of_the_steps():
    own = tables("crossroads")
    make_env, agent, optimum = EnvFactory(own, "black-box"), baselines.make("optimal", own), solve(own).value
    envs = make_env.vector(16, max_episode_steps=-1)
    observations, _ = envs.reset(seed=0)
    start = 16 * own.entry_slots.max() * optimum  # no more is lost while the queues fill
    # A packet earns at most its weight, and is sent at most once a slot. Poisson counts then bound the variances.
    earning, spending = np.sqrt(own.rate @ own.weight**2), np.sqrt(own.rate.sum()) * own.entry_slots.max()
    for slot in range(1, 4097):
        observations = envs.step(agent.predict(observations)[0])[0]
        if slot in (64, 512, 4096):
            totals = totals_of(make_env)
            assert abs(optimum * totals.steps - totals.earned) < start + 4 * earning * totals.steps**0.5
            assert totals.violation < 4 * spending * totals.steps**0.5
