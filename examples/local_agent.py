"""Nodes that learn to act alone, with one shared actor and a central critic: python examples/local_agent.py [STEPS]

deadline-bench run examples/local_agent.py:make --suite v2    # its rank among the published agents
deadline-bench report results --published                     # its learning curves, in report/index.html
"""

import sys

import torch
from torch import nn

import deadline_env

ENVS, SLOTS = 125, 16  # of one update
DISCOUNT, TRACE, NOISE, LEARNING_RATE = 0.9, 0.8, 0.3, 3e-3
RECORD_EVERY = 100_000  # the leaderboard gives the gap at 100,000 steps


def network(inputs, outputs):
    return nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, outputs))


def make(make_env, seed, *, steps=1_000_000):
    """Train by advantage actor-critic, and return the agent."""
    torch.manual_seed(seed)
    # In priority mode an action ranks a node's moves, and the env keeps the budgets and hard limits.
    envs = make_env.nodes(ENVS, identity=True, action_mode="priority", max_episode_steps=-1)
    actor = network(envs.observation_mask.shape[1], envs.action_mask.shape[1])
    critic = network(envs.state_space.shape[0], 1)  # training may be central
    nn.init.zeros_(actor[-1].weight)
    nn.init.constant_(actor[-1].bias, 0.3)  # at first, every move is likely to be made
    optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], LEARNING_RATE)

    @torch.no_grad()
    def policy(observations):
        """From (envs, nodes, size) to (envs, nodes, moves). No layer mixes the nodes, so it is local."""
        return actor(torch.from_numpy(observations)).numpy()

    agent = envs.join(policy)
    observations, _ = envs.reset(seed=deadline_env.stream_seeds("training", seed, ENVS))
    updates = min(steps, make_env.steps_left) // (ENVS * SLOTS)  # where a suite has no budget, steps_left is infinite
    for update in range(updates):
        log_chances, values, rewards = [], [], []
        for _ in range(SLOTS):
            choice = torch.distributions.Normal(actor(torch.from_numpy(observations)), NOISE, validate_args=False)
            actions, has_packet = choice.sample(), torch.from_numpy(envs.action_masks())
            log_chances.append((choice.log_prob(actions) * has_packet).sum((1, 2)))  # other moves have no effect
            values.append(critic(torch.from_numpy(envs.state()))[:, 0])
            observations, reward, *_ = envs.step(actions.numpy())
            rewards.append(torch.from_numpy(reward[:, 0]).float())  # every node gets the team's reward
        values.append(critic(torch.from_numpy(envs.state()))[:, 0])
        values, rewards = torch.stack(values), torch.stack(rewards)

        # With the mean reward taken off, the values stay near 0 on any scenario.
        advantages = (rewards - rewards.mean() + DISCOUNT * values[1:] - values[:-1]).detach()
        for slot in reversed(range(SLOTS - 1)):
            advantages[slot] += DISCOUNT * TRACE * advantages[slot + 1]
        critic_loss = (values[:-1] - values[:-1].detach() - advantages).square().mean()
        actor_loss = -(torch.stack(log_chances) * (advantages - advantages.mean())).mean()
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - update / updates)
        optimizer.zero_grad()
        (actor_loss + critic_loss).backward()
        optimizer.step()
        if make_env.steps % RECORD_EVERY == 0:
            make_env.record(agent)
    return agent


make.division = "black-box"  # it is handed a way to make envs, and nothing of the scenario
make.view = "local"  # this claim is checked

if __name__ == "__main__":
    task = deadline_env.task("v2/crossroads")
    make_env = task.envs(make.division)
    agent = make(make_env, seed=0, steps=int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
    for point in task.learning_curve(make_env):
        print(f"{point.steps:,} steps: validation score {point.score:.3f}, regret {point.regret:,.0f}")
    print(f"score {task.evaluate(agent, view=make.view, slots=1000).score:.3f}")
