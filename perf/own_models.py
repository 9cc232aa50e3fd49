"""Train Stable-Baselines3's PPO in three common ways, and score it live, from its zip and in its own env."""

import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecNormalize

import agents
from deadline_env import compile_tables, evaluate, make_sb3_env, solve, stream_seeds
from deadline_env.tables import Tables

ENVS, SLOTS, STEPS = 16, 1000, 80_000


def rescaled(tables: Tables) -> VecEnv:
    return DummyVecEnv([lambda: gym.wrappers.RescaleAction(gym.make("Deadline-v0", scenario=tables), 0, 1)] * ENVS)


ROWS = {
    "priority mode": ("crossroads", lambda tables: make_sb3_env(tables, ENVS, action_mode="priority")),
    "VecNormalize": ("fading", lambda tables: VecNormalize(make_sb3_env(tables, ENVS))),
    "RescaleAction": ("crossroads", rescaled),
}


def value_in_own_env(model: PPO, envs: VecEnv, tables: Tables) -> float:
    """On the traffic that `evaluate` uses, but with none of its code."""
    seeds = stream_seeds("evaluation", 0, ENVS)
    if isinstance(envs, VecNormalize):
        envs.training = False
    if isinstance(envs, DummyVecEnv):
        envs._seeds = list(seeds)
    else:
        envs.unwrapped.batch.seed(seeds)
    seen, delivered, usage = envs.reset(), 0.0, 0.0
    for _ in range(SLOTS):
        seen, _, _, infos = envs.step(model.predict(seen, deterministic=True)[0])
        delivered += np.mean([info["delivered"] for info in infos], axis=0) / SLOTS
        usage += np.mean([info["usage"] for info in infos], axis=0) / SLOTS
    return delivered @ tables.weight - np.maximum(usage - tables.budget, 0) @ tables.overspend_price


def measure(scenario: str, envs: VecEnv, folder: Path) -> list[float]:
    tables = compile_tables(scenario)
    optimum = solve(tables).value
    settings = {"n_steps": 128, "batch_size": 512, "n_epochs": 4, "gamma": 0.9, "learning_rate": 2e-3}
    model = PPO("MlpPolicy", envs, seed=0, **settings).learn(STEPS)
    model.save(folder / "model.zip")
    if isinstance(envs, VecNormalize):
        envs.save(str(folder / "vecnormalize.pkl"))
    saved = agents.load(folder, tables, allow_pickle=True)
    forms = model, saved, lambda seen: model.predict(seen, deterministic=True)[0]
    scores = [evaluate(agent, tables, episodes=ENVS, slots=SLOTS, optimum=optimum).score for agent in forms]
    return [value_in_own_env(model, envs, tables) / optimum, *scores]


if __name__ == "__main__":
    print("| trained with | scenario | in its own env | the model | its zip | bare network |\n" + "| --- " * 6 + "|")
    for name, (scenario, make) in ROWS.items():
        with tempfile.TemporaryDirectory() as folder:
            scores = measure(scenario, make(compile_tables(scenario)), Path(folder))
        print("|", " | ".join([name, scenario, *(f"{score:.4f}" for score in scores)]), "|", flush=True)
