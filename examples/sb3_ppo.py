"""Stock Stable-Baselines3 PPO on the batched env: python examples/sb3_ppo.py [STEPS]"""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import deadline_env

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000
envs = VecNormalize(deadline_env.make_sb3_env("crossroads", 128, purpose="training"), norm_obs=False)
model = PPO("MlpPolicy", envs, 2e-3, n_steps=32, batch_size=1024, n_epochs=4, gamma=0.95, gae_lambda=0.8, seed=100)
model.learn(steps)
print(f"score {deadline_env.task('v2/crossroads').evaluate(model).score:.3f}")
