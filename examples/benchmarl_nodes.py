"""BenchMARL's MAPPO, and its QMIX on choices: python examples/benchmarl_nodes.py [STEPS]

It needs the `benchmarl` extra. `mappo` and `qmix` are factories too:

deadline-bench run examples/benchmarl_nodes.py:qmix v2/relay
"""

import sys
import tempfile
from dataclasses import replace

from benchmarl.algorithms import MappoConfig, QmixConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig

import deadline_env
from deadline_env.interfaces.benchmarl import BenchMARLTask

ENVS, EPISODE_SLOTS = 50, 50
BATCH = ENVS * EPISODE_SLOTS


def train(task, algorithm, seed, steps):
    with tempfile.TemporaryDirectory() as folder:
        config = replace(
            ExperimentConfig.get_from_yaml(),
            max_n_frames=min(steps, task.make_env.steps_left),
            gamma=0.9,
            lr=2e-3,
            on_policy_n_envs_per_worker=ENVS,
            on_policy_collected_frames_per_batch=BATCH,
            on_policy_minibatch_size=BATCH // 4,
            on_policy_n_minibatch_iters=4,
            off_policy_n_envs_per_worker=ENVS,
            off_policy_collected_frames_per_batch=BATCH,
            off_policy_train_batch_size=256,
            off_policy_n_optimizer_steps=30,
            off_policy_memory_size=50_000,
            polyak_tau=0.05,
            evaluation=False,  # its steps would count as training
            loggers=[],
            create_json=False,
            save_folder=folder,
        )
        model = replace(MlpConfig.get_from_yaml(), num_cells=[64, 64])
        experiment = Experiment(task, algorithm, model, seed, config)
        experiment.run()
    return task.join(experiment)


def mappo(make_env, seed, *, steps=100_000):
    task = BenchMARLTask(make_env, action_mode="priority", max_episode_steps=EPISODE_SLOTS)
    return train(task, MappoConfig.get_from_yaml(), seed, steps)


def qmix(make_env, seed, *, steps=100_000):
    task = BenchMARLTask(make_env, action_mode="choice", max_episode_steps=EPISODE_SLOTS)
    return train(task, QmixConfig.get_from_yaml(), seed, steps)


mappo.division = qmix.division = "black-box"
mappo.view = qmix.view = "local"

if __name__ == "__main__":
    task = deadline_env.task("v2/crossroads-peak")
    for make in mappo, qmix:
        agent = make(task.envs(make.division), seed=0, steps=int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
        print(f"score {task.evaluate(agent, view='local', slots=1000).score:.3f} for {make.__name__}")
