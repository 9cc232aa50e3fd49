"""A Lagrangian learner, with its multipliers plotted against the optimal prices: python examples/lagrangian.py [STEPS]

It writes multipliers.png. The learner knows the budgets, and never sees the prices.
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import lfilter
from scipy.special import expit

import deadline_env

ENVS, SLOTS, DISCOUNT = 125, 32, 0.9
POLICY_RATE, TEMPERATURE, MULTIPLIER_RATE, DAMPING = 1.0, 0.01, 0.1, 1.5
RECORD_EVERY = 100_000


class Shares:
    """For each move, the chance to send its packets. It suits scenarios with budgets and fixed routes."""

    def __init__(self, moves):
        self.logits, self.multipliers, self.history = np.zeros(moves), None, {}

    def __call__(self, observations):
        return np.tile(2 * expit(self.logits) - 1, (len(observations), 1))


def make(make_env, structure, seed, *, steps=1_000_000):
    """Natural policy gradient ascent on the Lagrangian, and gradient descent on its multipliers."""
    envs = deadline_env.SafetyWrapper(make_env.vector(ENVS, penalty="none", max_episode_steps=-1), cost="usage")
    agent, random = Shares(structure.num_moves), np.random.default_rng(seed)
    multipliers = charges = np.zeros(len(envs.cost_nodes))
    observations, _ = envs.reset(seed=deadline_env.stream_seeds("training", seed, ENVS))
    for _ in range(min(steps, make_env.steps_left) // (ENVS * SLOTS)):
        sends = random.random((SLOTS, ENVS, structure.num_moves)) < expit(agent.logits)
        packets, rewards, costs = [], [], []
        for send in sends:
            packets.append(observations[:, structure.move_queue])
            observations, reward, cost, *_ = envs.step(np.where(send, 1.0, -1.0))
            rewards.append(reward)
            costs.append(cost)

        lagrangian = np.array(rewards) - np.array(costs) @ charges  # (slots, envs)
        returns = lfilter([1], [1, -DISCOUNT], (lagrangian - lagrangian.mean())[::-1], axis=0)[::-1]
        gain = np.einsum("se,sem->m", returns, (sends - expit(agent.logits)) * packets)
        information = np.square(packets).sum((0, 1)) * expit(agent.logits) * expit(-agent.logits)
        agent.logits += POLICY_RATE * (gain / (information + 1) - TEMPERATURE * agent.logits)

        excess = np.mean(costs, axis=(0, 1)) / envs.budgets - 1
        multipliers = np.maximum(multipliers + MULTIPLIER_RATE * excess, 0)
        charges = np.maximum(multipliers + DAMPING * excess, 0)  # an augmented Lagrangian, which does not oscillate
        agent.history[make_env.steps] = agent.multipliers = dict(zip(envs.cost_nodes, multipliers, strict=True))
        if make_env.steps % RECORD_EVERY == 0:
            make_env.record(agent)
    return agent


make.division = "structure"  # which knows the budgets
make.view = "local"

if __name__ == "__main__":
    task = deadline_env.task("v2/crossroads")
    make_env, steps = task.envs(make.division), int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    agent = make(make_env, deadline_env.structure_of(task.scenario), seed=0, steps=steps)
    for point in task.learning_curve(make_env):
        costs = f"regret {point.regret:,.0f}, violation {point.violation:,.0f}, duality gap {point.duality_gap:.4f}"
        print(f"{point.steps:,} steps: {costs}")
    print(f"score {task.evaluate(agent, slots=1000).score:.3f}")

    axes = Figure(figsize=(7, 3.5), layout="constrained").subplots()
    for node in agent.multipliers:
        (line,) = axes.plot(list(agent.history), [each[node] for each in agent.history.values()], label=node)
        axes.axhline(task.solution.prices[node], color=line.get_color(), linestyle="--")
    axes.set(xlabel="steps", ylabel="multiplier", title="Multipliers, and the optimal prices (dashed)")
    axes.figure.legend(title="node", loc="outside right center")
    axes.figure.savefig("multipliers.png")
