"""What packet-ppo, ippo and mappo share: PPO's update, the bookkeeping of a run, and the form of a policy."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from agents.learner import Learner, Policy, Tensors
from agents.torch_tools import (
    load_optimizer,
    one_thread,
    optimizer_tensors,
    seed_torch,
    usable_device,
    with_prefix,
    without_prefix,
)
from deadline_env.errors import AgentError
from deadline_env.seeds import stream_seeds
from deadline_env.tables import Tables

Singles = NDArray[np.float32]
Minibatch = TypeVar("Minibatch")

MAX_GRADIENT_NORM = 0.5
MAX_LOGIT = 60  # its exponential fits in a float32
COHORTS = 25  # groups of envs whose episodes start together


class Terms(NamedTuple):
    """What PPO's loss needs of one minibatch. The first three have an element for each action that was taken."""

    log_ratio: Tensor  # of its chance now to its chance when it was taken
    advantage: Tensor
    weight: Tensor | float  # its part in the mean
    entropy: Tensor
    value_loss: Tensor | float = 0.0


def ppo_loss(terms: Terms, clip_range: float, entropy_weight: float) -> Tensor:
    """The clipped objective of Schulman et al. (2017), as a loss."""
    ratio = terms.log_ratio.clamp(max=20).exp()
    surrogate = torch.minimum(ratio * terms.advantage, ratio.clamp(1 - clip_range, 1 + clip_range) * terms.advantage)
    return terms.value_loss - (terms.weight * surrogate).sum() - entropy_weight * terms.entropy


class LocalLearner(Learner):
    """A subclass makes its envs and networks in `_start`, and plays and learns from one rollout in `_update`."""

    envs: Any
    networks: nn.ModuleDict
    estimates: dict[str, NDArray[np.float64]]  # what is learned outside the networks

    def __init__(self, tables: Tables, settings: Any, *, seed: int, device: str = "cpu", restart: int = 0) -> None:
        super().__init__(tables, settings, seed=seed, device=usable_device(device), restart=restart)
        *env_seeds, own_seed = stream_seeds("training", seed, settings.envs + 1, restart=restart)
        self.rng = np.random.default_rng(own_seed)
        seed_torch(seed, restart)
        self._start()
        self.observations, _ = self.envs.reset(seed=env_seeds)
        self.networks.to(self.device)
        groups = [{"params": list(each.parameters()), "name": name} for name, each in self.networks.items()]
        self._optimizer = torch.optim.Adam(groups, eps=1e-8, fused=True)
        self._metrics: dict[str, float] = {}

    @abstractmethod
    def _start(self) -> None:
        """Set `envs`, which have no time limit, `networks` and `estimates`."""

    @abstractmethod
    def _update(self) -> None:
        """Play `rollout_slots` slots on from `observations`, and call `improve`."""

    def learn(self, steps: int) -> None:
        end = self.steps + steps
        while self.steps < end:
            self._update()
            self.steps += self.settings.envs * self.settings.rollout_slots
            self._restart_some()

    def improve(
        self, rollout: Sequence[Minibatch], terms_of: Callable[[Minibatch], Terms], entropy_weight: float
    ) -> None:
        """PPO's update: several passes over the rollout, with one step of Adam for each minibatch."""
        settings, groups = self.settings, self._optimizer.param_groups
        for group in groups:
            group["lr"] = self.remaining * (
                settings.critic_rate if group["name"] == "critic" else settings.learning_rate
            )
        for _ in range(settings.epochs):
            for index in self.rng.permutation(len(rollout)):
                terms = terms_of(rollout[index])
                loss = ppo_loss(terms, settings.clip_range, entropy_weight)
                self._optimizer.zero_grad()
                loss.backward()
                for group in groups:
                    nn.utils.clip_grad_norm_(group["params"], MAX_GRADIENT_NORM, foreach=True)
                self._optimizer.step()
        clipped = (terms.log_ratio.exp() - 1).abs() > settings.clip_range
        found = {"loss": loss, "entropy": terms.entropy, "clip_fraction": (terms.weight * clipped).sum()}
        self._metrics = {name: value.item() for name, value in found.items()}
        if not np.isfinite(self._metrics["loss"]):
            raise AgentError(f"training diverged after {self.steps:,} steps; try a lower learning rate")

    @property
    def remaining(self) -> float:
        """The part of the run that is still to come."""
        return max(1 - self.steps / self.settings.steps, 0.0)

    def tensor(self, array: NDArray[Any]) -> Tensor:
        return as_tensor(array, self.device)

    def _restart_some(self) -> None:
        """Envs start again in turn, so that the batch holds episodes of every age. No rollout spans two episodes."""
        settings = self.settings
        age = self.steps // settings.envs + np.arange(settings.envs) % COHORTS * settings.episode_slots // COHORTS
        due = age % settings.episode_slots < settings.rollout_slots
        if due.any():
            self.observations, _ = self.envs.reset(options={"reset_mask": due})

    def metrics(self) -> dict[str, float]:
        return self._metrics

    def state(self) -> tuple[Tensors, dict[str, Any]]:
        tensors = with_prefix("networks", self.networks.state_dict())
        tensors |= with_prefix("optimizer", optimizer_tensors(self._optimizer))
        tensors |= with_prefix("estimates", {name: torch.tensor(array) for name, array in self.estimates.items()})
        return tensors, {"steps": self.steps}

    def restore(self, tensors: Tensors, extra: dict[str, Any]) -> None:
        self.networks.load_state_dict(without_prefix("networks", tensors))
        load_optimizer(self._optimizer, without_prefix("optimizer", tensors))
        for name, array in self.estimates.items():
            array[...] = tensors[f"estimates.{name}"].numpy()
        self.steps = extra["steps"]


class LocalPolicy(Policy):
    """An actor with its weights rounded to half precision, which halves a checkpoint. It computes in single."""

    view = "local"

    def __init__(
        self, observation_size: int, make_actor: Callable[[], nn.Module], weights: Tensors, device: str
    ) -> None:
        self._observation_size = observation_size
        with torch.random.fork_rng(devices=[]):  # taking a snapshot must not move torch's generator
            actor = make_actor()
        self._weights = {key: tensor.detach().to("cpu", torch.float16, copy=True) for key, tensor in weights.items()}
        actor.load_state_dict(self._weights)
        self.actor = actor.to(device)
        self.reseed(0)

    @abstractmethod
    def _act(self, observations: Singles, rng: np.random.Generator | None) -> Singles:
        """(envs, moves) actions, which are deterministic if there is no generator."""

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Singles, Any]:
        given, size = np.asarray(observation, np.float32), self._observation_size
        if given.ndim not in (1, 2) or given.shape[-1] != size:
            raise AgentError(f"observations must have shape ({size},) or (envs, {size}), not {given.shape}")
        with one_thread(), torch.inference_mode():
            actions = self._act(np.atleast_2d(given), None if deterministic else self._rng)
        return (actions if given.ndim == 2 else actions[0]), None

    def reseed(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)

    def tensors(self) -> Tensors:
        return dict(self._weights)


def log_softmax_with_waiting(logits: Tensor, choice: Tensor, choices: int) -> Tensor:
    """The log of the chance of each option in its choice, and then of waiting, whose logit is 0, in each choice."""
    log_total = logits.new_ones(choices).index_add(0, choice, logits.exp()).log()
    return torch.cat([logits - log_total.index_select(0, choice), -log_total])


def as_scores(logits: NDArray[Any]) -> Singles:
    """Priority scores with the same signs and order, inside the action's box."""
    return logits / (np.abs(logits) + MAX_LOGIT)


def as_tensor(array: NDArray[Any], device: str | torch.device) -> Tensor:
    return torch.as_tensor(array, dtype=torch.float32 if array.dtype.kind == "f" else None, device=device)
