"""Record the optimal policy as a Minari dataset, for offline RL: python examples/minari_dataset.py [EPISODES]

It needs the `minari` extra. The dataset goes to ~/.minari/datasets, or to $MINARI_DATASETS_PATH.
"""

import sys

import gymnasium as gym
import minari
import numpy as np

import baselines
import deadline_env

NAME = "deadline/fading/optimal-v0"

episodes = int(sys.argv[1]) if len(sys.argv) > 1 else 10
scenario = deadline_env.load_scenario("fading")  # as an object, it is stored whole in the dataset
env = minari.DataCollector(gym.make("Deadline-v0", scenario=scenario), record_infos=True)
expert = baselines.make("optimal", scenario)
for seed in range(episodes):  # Minari stores a seed in 64 bits, too few for stream_seeds
    observation, _ = env.reset(seed=seed)
    truncated = False
    while not truncated:
        observation, _, _, truncated, _ = env.step(expert.predict(observation)[0])
env.create_dataset(NAME, algorithm_name="optimal", description="The optimal policy of deadline-env on fading")
env.close()

# The simplest offline learner: fit the expert's actions to its observations by least squares.
dataset = minari.load_dataset(NAME)
observations = np.concatenate([episode.observations[:-1] for episode in dataset])
actions = np.concatenate([episode.actions for episode in dataset])
weights = np.linalg.lstsq(observations, actions, rcond=1e-4)[0]
recovered = dataset.recover_environment().unwrapped.scenario
print(f"{dataset.total_steps:,} steps on {recovered.name}")
print(f"score {deadline_env.task(recovered).evaluate(lambda seen: seen @ weights).score:.3f}")
