from statistics import NormalDist

import numpy as np
import pytest
import torch
from gymnasium.spaces import Box
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.utils import set_random_seed

import agents
import baselines
from agents.registry import learner_class
from agents.sb3.buffer import LeanRolloutBuffer
from agents.sb3.gaussian import LeanGaussian
from agents.sb3.lagrangian import MultiplierReward
from deadline_bench.training import train
from deadline_env import AgentError, OptionError, compile_tables, evaluate, make_sb3_env
from deadline_env.simulator import Batch

SHORT_RUNS = {
    "ppo": ("shared-source", 60_000),
    "ppo-lagrangian": ("shared-source", 60_000),
    "ppo-priority": ("shared-source", 40_000),
    "sac": ("shared-source", 20_000),
    "packet-ac": ("shared-source", 20_000),
    "ippo": ("shared-source", 80_000),
    "mappo": ("shared-source", 80_000),
    "packet-ppo": ("shared-source", 60_000),
}


def same_tensors(first, second):
    return first.keys() == second.keys() and all(torch.equal(first[name], second[name]) for name in first)


@pytest.mark.parametrize("agent", agents.NAMES)
def test_each_agent_learns(agent):
    scenario, steps = SHORT_RUNS[agent]
    run = train(agent, scenario, seed=100, overrides={"steps": steps})
    untrained = learner_class(agent)(run.learner.tables, run.learner.settings, seed=100).policy()
    before, after, floor = (
        evaluate(policy, scenario, episodes=8, slots=300, purpose="validation", optimum=run.optimum)
        for policy in (untrained, run.policy, baselines.make("random", scenario))
    )
    assert after.score > max(before.score, floor.score) + 0.1
    assert run.steps >= steps
    assert [point[0] for point in run.curve] == sorted({point[0] for point in run.curve})
    assert run.curve[-1][0] == run.steps


@pytest.mark.parametrize("agent", agents.NAMES)
def test_the_seed_alone_decides_the_policy(agent):
    first, other, again = (
        train(agent, "two-way", seed=seed, overrides={"steps": 4500}).policy.tensors() for seed in (100, 101, 100)
    )
    assert same_tensors(first, again)
    assert not same_tensors(first, other)


@pytest.mark.parametrize("agent", agents.NAMES)
def test_streams_are_disjoint_between_runs_restarts_and_evaluation(agent, monkeypatch):
    seeded = []
    original = Batch.seed

    def record(batch, seeds):
        seeded[-1].update(seed for seed in seeds if seed is not None)
        original(batch, seeds)

    monkeypatch.setattr(Batch, "seed", record)
    tables, settings = compile_tables("two-way"), agents.settings_for(agent, "two-way")
    for seed, restart in (0, 0), (1, 0), (0, 1):
        seeded.append(set())
        learner_class(agent)(tables, settings, seed=seed, restart=restart).learn(1)
    for seed, purpose in (0, "evaluation"), (1, "evaluation"), (0, "validation"):
        seeded.append(set())
        evaluate(baselines.make("random", tables), tables, slots=1, seed=seed, purpose=purpose, optimum=1)
    assert all(seeded)
    assert len(set().union(*seeded)) == sum(map(len, seeded))


def test_the_curve_never_meets_evaluation_traffic(monkeypatch):
    from deadline_env.evaluation import episodes

    purposes, original = [], episodes.stream_seeds
    monkeypatch.setattr(episodes, "stream_seeds", lambda *given: purposes.append(given[0]) or original(*given))
    train("ppo", "two-way", overrides={"steps": 1})
    assert purposes == ["validation"]


def test_a_policy_is_a_snapshot():
    run = train("ppo", "two-way", overrides={"steps": 1, "final_rate_share": 1})
    policy, observation = run.policy, np.ones(7, np.float32)
    action = policy.predict(observation)[0]
    run.learner.learn(1)
    assert np.array_equal(policy.predict(observation)[0], action)
    assert not np.array_equal(run.policy.predict(observation)[0], action)


def test_the_lean_gaussian_equals_the_stock_one():
    found = []
    for law in DiagGaussianDistribution(5), LeanGaussian(5, seed=0):
        torch.manual_seed(0)
        mean, log_std = torch.randn(20, 5, requires_grad=True), torch.randn(5, requires_grad=True)
        law.proba_distribution(mean, log_std)
        log_prob, entropy = law.log_prob(torch.randn(20, 5)), law.entropy()
        gradients = torch.autograd.grad(log_prob @ torch.randn(20) + entropy.mean(), [mean, log_std])
        found.append([law.mode(), log_prob, entropy, *gradients])
    torch.testing.assert_close(*found, rtol=1e-4, atol=1e-4)


def test_the_lean_gaussian_draws_independent_normal_noise():
    draws, mean, std = 40_001, torch.tensor([0.0, 1, -2]), torch.tensor([1.0, 0.5, 3])
    law = LeanGaussian(3, seed=0).proba_distribution(mean.expand(draws, 3), std.log())
    z = ((law.sample() - mean) / std).double()
    for point in -3, -2, -1, 0, 0.5, 1, 2, 3:
        chance = NormalDist().cdf(point)
        assert (z < point).double().mean(0).sub(chance).abs().max() < 4 * (chance * (1 - chance) / draws) ** 0.5
    assert (torch.corrcoef(z.T) - torch.eye(3)).abs().max() < 4 / draws**0.5


def test_the_lean_buffer_gives_the_stock_batches():
    found = []
    for kind in RolloutBuffer, LeanRolloutBuffer:
        set_random_seed(0)
        buffer, batches = kind(3, Box(0, 1, (4,)), Box(-1, 1, (2,)), "cpu", n_envs=5), []
        for _ in range(2):
            buffer.reset()
            for _ in range(3):
                arrays = [np.random.rand(5, *shape) for shape in [(4,), (2,), ()]]
                buffer.add(*arrays, np.random.rand(5) < 0.3, torch.randn(5, 1), torch.randn(5))
            buffer.compute_returns_and_advantage(torch.randn(5, 1), np.zeros(5))
            batches += [*buffer.get(4), *buffer.get()]
        found.append(batches)
    torch.testing.assert_close(*found, rtol=0, atol=0)


def test_each_multiplier_follows_its_own_node():
    """Sending everything, the source spends 2 a slot against a budget of 1, and the relay 2 against 5."""
    tables = compile_tables(
        {
            "nodes": {"a": {"budget": 1}, "b": {"budget": 5}},
            "links": [{"from": "a", "to": "b", "success": 1}, {"from": "b", "to": "c", "success": 1}],
            "flows": [
                {"name": "f", "route": ["a", "b", "c"], "deadline": 2, "arrivals": {"kind": "constant", "rate": 2}}
            ],
        }
    )
    gains = {"rollout_slots": 4, "multiplier_rate": 0.1, "multiplier_damping": 0.4}
    settings = agents.settings_for("ppo-lagrangian", tables, gains)
    envs = MultiplierReward(make_sb3_env(tables, 1, penalty="none"), tables, settings)
    envs.reset()
    rewards = [envs.step(np.ones((1, 2), np.float32))[1][0] for _ in range(5)]
    multiplier = (0.1 + 0.4) * (2 - 1) / 2
    np.testing.assert_allclose(rewards, [0, 2, 2, 2, 2 - multiplier * (2 - 1)])
    np.testing.assert_allclose(envs.multipliers, [multiplier, 0])


@pytest.mark.filterwarnings("ignore:You are trying to run PPO on the GPU")
def test_the_device_is_checked_and_reaches_the_networks():
    with pytest.raises(OptionError, match="device 'cuda:99' cannot be used"):
        train("ppo", "two-way", device="cuda:99")
    assert train("ppo", "two-way", overrides={"steps": 1}, device="cpu:0").learner.model.device == torch.device("cpu:0")


def test_divergence_is_explained():
    with pytest.raises(AgentError, match=r"diverged.*lower learning rate"):
        train("ppo", "two-way", overrides={"learning_rate": 1e30})
