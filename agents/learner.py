"""What every learning algorithm provides, so that one training loop and one checkpoint format serve them all."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, field_validator

if TYPE_CHECKING:
    import torch

    from deadline_env import EnvFactory
    from deadline_env.families import Family
    from deadline_env.tables.arrays import Tables

Tensors = dict[str, "torch.Tensor"]
ActionMode = Literal["share", "priority"]


class LearnerSettings(BaseModel):
    """The settings of one run. Each learner adds its own fields, with a description each."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    steps: int = Field(gt=0, description="Env steps to train for")


class FamilySettings(LearnerSettings):
    """Of a learner that trains on a family's training split, whatever scenario it is then measured on."""

    family: str = Field(description="The family to train on. With a + between them, several")
    networks: int | None = Field(gt=0, description="Train on only so many of its networks. With null, on ever new ones")

    @field_validator("family")
    @classmethod
    def _is_known(cls, name: str) -> str:
        from deadline_env.families import Family

        return Family(name).name

    def training_family(self) -> "Family":
        from deadline_env.families import Family

        return Family(self.family, split="training", networks=self.networks)


class Policy(ABC):
    """A trained agent. It is a snapshot: further learning does not change it."""

    action_mode: ActionMode = "share"
    observation_mode: Literal["flat", "graph"] = "flat"
    multipliers: dict[str, float] | None = None  # the price that it has learned for each node
    training_steps: int | None = None  # as its checkpoint says

    @abstractmethod
    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[NDArray[np.float32], Any]:
        """Actions for one observation or a batch, in Stable-Baselines3's convention."""

    @abstractmethod
    def reseed(self, seed: int) -> None:
        """Restart the policy's own random stream."""

    @abstractmethod
    def tensors(self) -> Tensors:
        """All that `Learner.load_policy` needs, besides the tables and the settings."""


class Learner(ABC):
    """One training run of one algorithm on one scenario. A resumed run passes a new `restart` for fresh traffic.

    It makes all its envs with `make_env`, which counts their steps and keeps to the division in its record.
    """

    Settings: ClassVar[type[LearnerSettings]]
    steps: int  # env steps so far

    def __init__(self, tables: "Tables", settings: Any, *, seed: int, device: str = "cpu", restart: int = 0) -> None:
        self.tables = tables
        self.settings = settings
        self.seed = seed
        self.device = device
        self.restart = restart
        self.steps = 0
        self.make_env = self._env_factory()

    def _env_factory(self) -> "EnvFactory":
        from agents.registry import SPECS
        from deadline_env import EnvFactory

        divisions = {spec.builder: spec.division for spec in SPECS.values()}
        builders = (f"{each.__module__}:{each.__name__}" for each in type(self).__mro__)
        source = self.settings.training_family() if isinstance(self.settings, FamilySettings) else self.tables
        return EnvFactory(source, next(divisions[builder] for builder in builders if builder in divisions))

    @abstractmethod
    def learn(self, steps: int) -> None:
        """Advance by at least `steps` env steps. Schedules follow `settings.steps`, however the run is cut up."""

    @abstractmethod
    def policy(self) -> Policy:
        """The policy as it stands."""

    def metrics(self) -> dict[str, float]:
        """Losses and the like from the latest update, for TensorBoard."""
        return {}

    @abstractmethod
    def state(self) -> tuple[Tensors, dict[str, Any]]:
        """All that a resumed run needs, `steps` included: tensors, and values that JSON can hold."""

    @abstractmethod
    def restore(self, tensors: Tensors, extra: dict[str, Any]) -> None:
        """Continue from what `state` returned. The tensors are on the CPU."""

    @classmethod
    @abstractmethod
    def load_policy(cls, tables: "Tables", settings: Any, tensors: Tensors, device: str = "cpu") -> Policy:
        """The policy whose `tensors()` these are. The tensors are on the CPU."""
