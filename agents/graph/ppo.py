"""graph-ppo: Stable-Baselines3's PPO with `GraphPolicy`, on the training split of a family."""

from typing import Any

import torch
from stable_baselines3 import PPO

from agents.graph.policy import GraphPolicy
from agents.learner import Policy, Tensors
from agents.sb3.base import ACTIVATION_LAYERS
from agents.sb3.ppo import PPOLearner
from agents.sb3.settings import GraphPPOSettings
from agents.torch_tools import one_thread
from deadline_env.interfaces.common import action_box
from deadline_env.tables import Tables
from deadline_env.tables.graph import GraphSizes, graph_space


class TrainedGraphPolicy(Policy):
    """A `GraphPolicy` from bare tensors, with a random stream of its own. It reads nothing but the graph."""

    observation_mode, action_mode = "graph", "priority"

    def __init__(self, settings: GraphPPOSettings, tensors: Tensors, device: str) -> None:
        spaces = graph_space(GraphSizes(*[1] * len(GraphSizes._fields))), action_box(1)
        with torch.random.fork_rng(devices=[]):  # the first weights are replaced at once
            self.policy = GraphPolicy(
                *spaces, lambda _: 0, settings.hidden, activation_fn=ACTIVATION_LAYERS[settings.activation]
            )
        self.policy.load_state_dict(tensors)
        self.policy.to(device)
        self.reseed(0)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> Any:
        with one_thread():
            if not deterministic:  # a seed for each slot, so that its noise does not depend on earlier slots' sizes
                seed = int(torch.randint(2**62, (), generator=self._generator))
                self.policy.generator = torch.Generator().manual_seed(seed)
            return self.policy.predict(observation, deterministic=deterministic)

    def reseed(self, seed: int) -> None:
        self._generator = torch.Generator().manual_seed(seed % 2**63)

    def tensors(self) -> Tensors:
        return self.policy.state_dict()


class GraphPPOLearner(PPOLearner):
    """PPO that scores the listed moves, and leaves it to the env to serve them within budgets and hard limits."""

    Settings = GraphPPOSettings
    action_mode = "priority"

    def _build_model(self, **common: Any) -> PPO:
        return self._ppo(GraphPolicy, **common)

    def _actor_tensors(self) -> Tensors:
        return self.model.policy.state_dict()

    @classmethod
    def load_policy(cls, tables: Tables, settings: Any, tensors: Tensors, device: str = "cpu") -> Policy:
        return TrainedGraphPolicy(settings, tensors, device)
