"""RLlib's PPO on the native vector env: python examples/rllib_ppo.py [ITERATIONS]

RLlib pins Gymnasium, so give it a virtual environment of its own: pip install . "ray[rllib]"
"""

import sys

import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig

import deadline_env

iterations = int(sys.argv[1]) if len(sys.argv) > 1 else 20
ray.init(address="local", num_cpus=1, include_dashboard=False)
algorithm = (
    PPOConfig()
    .environment("deadline_env:Deadline-Crossroads-v0", normalize_actions=False)
    .env_runners(num_env_runners=0, num_envs_per_env_runner=32, gym_env_vectorize_mode="vector_entry_point")
    .training(train_batch_size_per_learner=4096, minibatch_size=512, num_epochs=4, lr=2e-3, gamma=0.9, lambda_=0.8)
    .rl_module(model_config={"fcnet_hiddens": [64, 64]})
    .debugging(seed=100)
    .build_algo()
)
module = algorithm.get_module()


def act(observations):
    """The means of the policy's Gaussian. The env clips them."""
    with torch.no_grad():
        outputs = module.forward_inference({"obs": torch.from_numpy(observations)})
    return outputs["action_dist_inputs"].chunk(2, dim=-1)[0].numpy()


print(f"before training: {deadline_env.task('v2/crossroads').evaluate(act).score:.3f}")
for _ in range(iterations):
    algorithm.train()
print(f"score {deadline_env.task('v2/crossroads').evaluate(act).score:.3f}")
algorithm.stop()
ray.shutdown()
