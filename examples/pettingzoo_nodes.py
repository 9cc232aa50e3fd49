"""One agent per node in PettingZoo, scored together: python examples/pettingzoo_nodes.py"""

import numpy as np

import deadline_env

env = deadline_env.parallel_env("crossroads")


def thrifty(node):
    """Send everything unless in debt. In this scenario, a node's debt is the last number that it sees."""
    send_all = np.ones(env.action_space(node).shape, np.float32)
    return lambda observation: np.where(observation[..., -1:] > 0, -send_all, send_all)


policies = {node: thrifty(node) for node in env.possible_agents}

observations, infos = env.reset(seed=0)
team_return = 0.0
while env.agents:
    actions = {node: policies[node](observations[node]) for node in env.agents}
    observations, rewards, terminations, truncations, infos = env.step(actions)
    team_return += rewards[env.possible_agents[0]]  # every node gets the whole network's reward
print(f"nodes {', '.join(env.possible_agents)} earned {team_return:.0f} in one episode")

agent = deadline_env.join_node_policies(policies, "crossroads")
print(f"score {deadline_env.task('v2/crossroads').evaluate(agent).score:.3f}")
