"""One policy for every network, from Stable-Baselines3's PPO: python examples/graph_ppo.py [TASK]

deadline-bench run examples/graph_ppo.py:make --suite unseen-v2    # its rank among the published agents
"""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import deadline_env
from agents.graph import GraphPolicy

STEPS = 100_000
SETTINGS = {"n_steps": 128, "batch_size": 512, "n_epochs": 2, "learning_rate": 3e-3, "gamma": 0.9, "gae_lambda": 0.7}
SETTINGS |= {"clip_range": 0.3, "policy_kwargs": {"log_std_init": -1}}


def make(make_env, seed):
    envs = make_env.sb3(32, action_mode="priority", max_episode_steps=500)  # another network in each episode
    envs = VecNormalize(envs, norm_obs=False, gamma=0.9)
    return PPO(GraphPolicy, envs, seed=seed, **SETTINGS).learn(STEPS)


make.division = "structure"
make.generalises = True  # so it trains once, on the families' training split

if __name__ == "__main__":
    task = deadline_env.task(sys.argv[1] if len(sys.argv) > 1 else "unseen-v2/mesh")
    model = make(task.envs(make.division), seed=0)
    print(f"score {task.evaluate(model).score:.3f} on {task.name}")
