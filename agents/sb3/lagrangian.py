"""PPO on the unpenalised env, with one learned multiplier per budgeted node."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from agents.learner import Policy, Tensors
from agents.sb3.ppo import PPOLearner
from agents.sb3.settings import LagrangianSettings
from deadline_env.tables.arrays import Floats, Tables

SAVED = ("ceiling", "integral", "multipliers")


class MultiplierReward(VecEnvWrapper):
    """Charges each node's multiplier for its usage, and moves the multipliers once a rollout.

    With e = (usage - budget) / max(usage, budget) over the rollout:

        integral ← clip(integral + rate · e, 0, 1)        multiplier = ceiling · clip(integral + damping · e, 0, 1)

    A node's ceiling is its largest weight ÷ cost: at that multiplier no attempt pays, whatever its chance.
    """

    def __init__(self, env: VecEnv, tables: Tables, settings: LagrangianSettings) -> None:
        super().__init__(env)
        self._settings = settings
        self._nodes = tables.budgeted
        self._budget = tables.budget[tables.budgeted]
        ceiling = np.zeros(tables.num_nodes)
        weights = tables.full_weight[tables.queue_flow[tables.move_queue]]
        np.maximum.at(ceiling, tables.move_node, weights / tables.move_cost)
        self.ceiling = ceiling[tables.budgeted]
        self.integral: Floats = np.zeros(len(self._nodes))
        self.multipliers: Floats = np.zeros(len(self._nodes))
        self._usage = np.zeros(len(self._nodes))
        self._slots = 0

    def reset(self) -> VecEnvObs:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        usage = self.venv.last_slot.usage[:, self._nodes]  # type: ignore[attr-defined]
        rewards = (rewards - (usage - self._budget) @ self.multipliers).astype(np.float32)
        self._usage += usage.mean(axis=0)
        self._slots += 1
        if self._slots == self._settings.rollout_slots:
            self._move_multipliers(self._usage / self._slots)
            self._usage[:] = self._slots = 0
        return observations, rewards, dones, infos

    def _move_multipliers(self, usage: Floats) -> None:
        overspend = (usage - self._budget) / np.maximum(np.maximum(usage, self._budget), np.finfo(float).tiny)
        self.integral = np.clip(self.integral + self._settings.multiplier_rate * overspend, 0, 1)
        self.multipliers = self.ceiling * np.clip(self.integral + self._settings.multiplier_damping * overspend, 0, 1)


class LagrangianLearner(PPOLearner):
    """The usual baseline of constrained RL: PPO maximises the Lagrangian while the multipliers chase the budgets."""

    Settings = LagrangianSettings
    penalty = "none"

    def policy(self) -> Policy:
        policy = super().policy()
        policy.multipliers = self._multipliers()
        return policy

    def metrics(self) -> dict[str, float]:
        return super().metrics() | {f"multiplier/{node}": price for node, price in self._multipliers().items()}

    def state(self) -> tuple[Tensors, dict[str, Any]]:
        tensors, extra = super().state()
        return tensors, extra | {name: getattr(self.reward, name).tolist() for name in SAVED}

    def restore(self, tensors: Tensors, extra: dict[str, Any]) -> None:
        super().restore(tensors, extra)
        # A state that names no ceiling has its integral in units of κ.
        saved = {"ceiling": self.tables.overspend_price[self.tables.budgeted]} | extra
        for name in SAVED:
            setattr(self.reward, name, np.array(saved[name], dtype=float))

    def _multipliers(self) -> dict[str, float]:
        names = [self.tables.node_names[node] for node in self.tables.budgeted]
        return dict(zip(names, self.reward.multipliers.tolist(), strict=True))

    def _wrap(self, env: VecEnv) -> VecEnv:
        self.reward = MultiplierReward(env, self.tables, self.settings)
        return self.reward
