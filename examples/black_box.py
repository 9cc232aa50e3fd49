"""A black-box agent, which learns from rewards alone: python examples/black_box.py

deadline-bench run examples/black_box.py:make --suite v2           # its rank among the published agents
deadline-bench explain examples/black_box.py:make v2/crossroads    # where it loses
"""

import numpy as np

import deadline_env

GENERATIONS, CANDIDATES, ELITE, SLOTS = 20, 48, 8, 150


class FixedPriorities:
    """The same score for each move in every slot."""

    action_mode = "priority"  # the action ranks the moves, and the env keeps the budgets and hard limits

    def __init__(self, scores):
        self.scores = scores

    def predict(self, observation, state=None, episode_start=None):
        return np.tile(self.scores, (*observation.shape[:-1], 1)), None


def make(make_env, seed):
    """Search for the scores by the cross-entropy method, with one candidate in each env of a batch."""
    envs = make_env.vector(CANDIDATES, action_mode="priority")
    random = np.random.default_rng(seed)
    mean, spread = np.full(envs.single_action_space.shape, 0.4), 0.3
    for traffic in deadline_env.stream_seeds("training", seed, GENERATIONS):  # which evaluation never meets
        candidates = random.normal(mean, spread, envs.action_space.shape).clip(-1, 1).astype(np.float32)
        envs.reset(seed=[traffic] * CANDIDATES)  # the same for all, so that luck does not rank them
        returns = sum(envs.step(candidates)[1] for _ in range(SLOTS))
        elite = candidates[np.argsort(returns)[-ELITE:]]
        mean, spread = (mean + elite.mean(axis=0)) / 2, (spread + elite.std(axis=0)) / 2
    return FixedPriorities(mean.astype(np.float32))


make.division = "black-box"  # so it is handed a way to make envs, and nothing of the scenario

if __name__ == "__main__":
    task = deadline_env.task("v2/crossroads")
    agent = make(task.envs(make.division), seed=0)
    print(f"score {task.evaluate(agent).score:.3f}")
