"""One PPO policy for every node, by parameter sharing: python examples/shared_policy.py [STEPS]

It needs the `pettingzoo` extra, and SuperSuit. A step is one node's action in one slot.
"""

import sys

import supersuit
from stable_baselines3 import PPO
from stable_baselines3.common.utils import set_random_seed

import deadline_env

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000
env = deadline_env.parallel_env("crossroads", shared_spaces=True)
nodes_as_envs = supersuit.pettingzoo_env_to_vec_env_v1(env)
envs = supersuit.concat_vec_envs_v1(nodes_as_envs, 32, base_class="stable_baselines3")

# PPO's own `seed` calls a method that SuperSuit's envs lack.
set_random_seed(100)
envs.venv.reset(seed=deadline_env.stream_seeds("training", 100, 1)[0])

model = PPO("MlpPolicy", envs, 2e-3, n_steps=32, batch_size=1024, n_epochs=4, gamma=0.9, gae_lambda=0.8)
model.learn(steps)
agent = deadline_env.join_shared_policy(model, "crossroads")
print(f"score {deadline_env.task('v2/crossroads').evaluate(agent).score:.3f}")
