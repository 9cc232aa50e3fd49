"""A training loop on the native vector env: python examples/vector_training.py

The cross-entropy method: every env tries its own policy for an episode, and the search moves towards the best.
"""

import gymnasium as gym
import numpy as np

import deadline_env

ENVS, ELITE, GENERATIONS, SLOTS = 256, 32, 30, 300

envs = gym.make_vec("Deadline-Crossroads-v0", num_envs=ENVS, max_episode_steps=SLOTS)
tables = envs.unwrapped.tables
layout = deadline_env.ObservationLayout(tables)
own_debt = layout.debts.start + np.searchsorted(tables.budgeted, tables.move_node)  # here every sender has a budget


def act(parameters, observations):
    """Each move has a level of its own, and all hold back as their node's debt grows."""
    levels, caution = parameters[..., :-1], parameters[..., -1:]
    return levels - 10 * caution * observations[:, own_debt]


rng = np.random.default_rng(0)
mean, spread = np.zeros(tables.num_moves + 1), np.ones(tables.num_moves + 1)
for generation, seed in enumerate(deadline_env.stream_seeds("training", 100, GENERATIONS)):
    candidates = rng.normal(mean, spread, (ENVS, len(mean)))
    observations, _ = envs.reset(seed=[seed] * ENVS)  # the same traffic for all, so that they compare fairly
    returns = np.zeros(ENVS)
    for _ in range(SLOTS):
        observations, rewards, terminated, truncated, info = envs.step(act(candidates, observations))
        returns += rewards
    elite = candidates[np.argsort(returns)[-ELITE:]]
    mean, spread = elite.mean(axis=0), elite.std(axis=0) + 0.05
    if generation % 5 == 0:
        print(f"generation {generation}: mean reward {returns.mean() / SLOTS:.3f}")

result = deadline_env.task("v2/crossroads").evaluate(lambda observations: act(mean, observations))
print(f"score {result.score:.3f}")
