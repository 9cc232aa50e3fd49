"""What the Stable-Baselines3 learners share: the env, seeding, the rate schedule, and state for resuming."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from agents.learner import ActionMode, Learner, Policy, Tensors
from agents.sb3.policy import GaussianPolicy
from agents.sb3.settings import SB3Settings
from agents.torch_tools import load_optimizer, optimizer_tensors, unchecked_distributions, with_prefix, without_prefix
from deadline_env.tables.arrays import Tables

ACTIVATION_LAYERS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU}
RETURN_STATISTICS = ("mean", "var", "count")


class SB3Learner(Learner):
    """An unchanged Stable-Baselines3 algorithm on the batched env, with rewards normalised."""

    action_mode: ClassVar[ActionMode] = "share"
    penalty: ClassVar[str] = "excess"
    policy_class: ClassVar[type[GaussianPolicy]] = GaussianPolicy

    def __init__(
        self, tables: Tables, settings: SB3Settings, *, seed: int, device: str = "cpu", restart: int = 0
    ) -> None:
        super().__init__(tables, settings, seed=seed, device=device, restart=restart)
        env = self.make_env.sb3(
            settings.envs,
            action_mode=self.action_mode,
            penalty=self.penalty,
            brief_info=True,
            max_episode_steps=settings.episode_slots,
        )
        env.restart = restart
        env.seed(seed)
        # Stable-Baselines3 draws from the global generators. Its own `seed` argument would reseed the env as well.
        own_seed = int(np.random.SeedSequence([seed, restart]).generate_state(1)[0])
        set_random_seed(own_seed)
        env.action_space.seed(own_seed)
        self.env = VecNormalize(self._wrap(env), norm_obs=False, gamma=settings.gamma)
        self.model = self._build_model(
            env=self.env,
            learning_rate=self._learning_rate,
            batch_size=settings.batch_size,
            gamma=settings.gamma,
            device=device,
            policy_kwargs={
                "net_arch": list(settings.hidden),
                "activation_fn": ACTIVATION_LAYERS[settings.activation],
                "optimizer_kwargs": {"eps": 1e-5, "fused": True},
            },
        )
        self.model.set_logger(Logger(None, []))  # the default one makes a temporary folder on every call

    def learn(self, steps: int) -> None:
        with unchecked_distributions():
            self.model.learn(steps, log_interval=None, reset_num_timesteps=False)
        self.steps = self.model.num_timesteps

    def policy(self) -> Policy:
        return self.load_policy(self.tables, self.settings, self._actor_tensors(), self.device)

    def metrics(self) -> dict[str, float]:
        return {name.removeprefix("train/"): float(value) for name, value in self.model.logger.name_to_value.items()}

    def state(self) -> tuple[Tensors, dict[str, Any]]:
        tensors = with_prefix("networks", self.model.policy.state_dict())
        for name, optimizer in self._optimizers().items():
            tensors |= with_prefix(name, optimizer_tensors(optimizer))
        returns = {name: float(getattr(self.env.ret_rms, name)) for name in RETURN_STATISTICS}
        return tensors, {"steps": self.steps, "returns": returns}

    def restore(self, tensors: Tensors, extra: dict[str, Any]) -> None:
        self.model.policy.load_state_dict(without_prefix("networks", tensors))
        for name, optimizer in self._optimizers().items():
            load_optimizer(optimizer, without_prefix(name, tensors))
        for name in RETURN_STATISTICS:
            setattr(self.env.ret_rms, name, np.float64(extra["returns"][name]))
        self.steps = self.model.num_timesteps = extra["steps"]

    @classmethod
    def load_policy(cls, tables: Tables, settings: SB3Settings, tensors: Tensors, device: str = "cpu") -> Policy:
        depth = sum(name.startswith("hidden.") and name.endswith(".bias") for name in tensors)
        widths = [len(tensors[f"hidden.{index}.bias"]) for index in range(depth)]
        if widths != list(settings.hidden):
            raise ValueError(f"the hidden layers have widths {widths}")
        return cls.policy_class(
            tensors,
            depth=depth,
            activation=settings.activation,
            action_mode=cls.action_mode,
            device=device,
        )

    def _learning_rate(self, _share_left_of_this_call: float) -> float:
        steps = self.model.num_timesteps if hasattr(self, "model") else 0
        done = min(steps / self.settings.steps, 1)
        return self.settings.learning_rate * (1 - done * (1 - self.settings.final_rate_share))

    def _wrap(self, env: VecEnv) -> VecEnv:
        return env

    @abstractmethod
    def _build_model(self, **common: Any) -> Any: ...

    @abstractmethod
    def _actor_tensors(self) -> Tensors: ...

    @abstractmethod
    def _optimizers(self) -> dict[str, torch.optim.Optimizer]: ...
