"""TorchRL's PPO on the native vector env: python examples/torchrl_ppo.py [ITERATIONS]

It needs the `torchrl` extra.
"""

import sys

import gymnasium as gym
import torch
from tensordict.nn import AddStateIndependentNormalScale, InteractionType, TensorDictModule
from torchrl.envs import GymWrapper
from torchrl.modules import MLP, IndependentNormal, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import deadline_env

ENVS, SLOTS = 128, 32

iterations = int(sys.argv[1]) if len(sys.argv) > 1 else 100
torch.manual_seed(100)
batch = gym.make_vec("Deadline-Crossroads-v0", ENVS, autoreset_mode="Disabled")  # TorchRL resets the envs itself
env = GymWrapper(batch).auto_register_info_dict()
seen, moves = batch.single_observation_space.shape[0], batch.single_action_space.shape[0]

means = MLP(seen, moves, num_cells=[64, 64])
gaussian = torch.nn.Sequential(means, AddStateIndependentNormalScale(moves))
actor = ProbabilisticActor(
    TensorDictModule(gaussian, ["observation"], ["loc", "scale"]),
    in_keys=["loc", "scale"],
    distribution_class=IndependentNormal,  # the env clips the actions
    default_interaction_type=InteractionType.RANDOM,  # or it would never explore
    return_log_prob=True,
)
critic = ValueOperator(MLP(seen, 1, num_cells=[64, 64]))
advantage = GAE(gamma=0.95, lmbda=0.8, value_network=critic, average_gae=True)
loss = ClipPPOLoss(actor, critic, entropy_bonus=False)
optimizer = torch.optim.Adam(loss.parameters(), 2e-3)

latest = env.reset(seed=deadline_env.stream_seeds("training", 100, ENVS))
for iteration in range(iterations):
    with torch.no_grad():
        steps = []
        for _ in range(SLOTS):
            step, latest = env.step_and_maybe_reset(actor(latest))
            steps.append(step)
        rollout = advantage(torch.stack(steps, 1)).reshape(-1)
    for _ in range(4):
        for rows in torch.randperm(len(rollout)).split(1024):
            terms = loss(rollout[rows])
            optimizer.zero_grad()
            (terms["loss_objective"] + terms["loss_critic"]).backward()
            optimizer.step()
    if iteration % 20 == 0:
        reward, cost = rollout["next", "reward"].mean(), rollout["next", "cost"].mean()
        print(f"iteration {iteration}: reward {reward:.3f} and overspend {cost:.3f} a slot")


@torch.no_grad()
def act(observations):
    return means(torch.from_numpy(observations)).numpy()


print(f"score {deadline_env.task('v2/crossroads').evaluate(act).score:.3f}")
