"""How a node of ippo or mappo draws its action from the logits of its moves that hold a packet.

Arrays have an element for each such move. `holder` numbers their nodes from 0, in ascending order.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import softplus

from agents.learner import ActionMode
from agents.local.ppo import MAX_LOGIT, Singles, as_scores, log_softmax_with_waiting
from deadline_env.tables.arrays import Ints

Generator = np.random.Generator | None  # None asks for the deterministic action


class Distribution(ABC):
    action_mode: ClassVar[ActionMode] = "priority"

    @abstractmethod
    def act(self, logits: Singles, holder: Ints, rng: Generator) -> tuple[Singles, Singles]:
        """The elements of the action, and what was drawn."""

    @abstractmethod
    def measure(self, logits: Tensor, drawn: Tensor, holder: Tensor, holders: int) -> tuple[Tensor, Tensor]:
        """The log of the chance of each node's draw, up to a constant, and the sum of the nodes' entropies."""


class Bernoulli(Distribution):
    """Each move sends all of its queue or nothing. The deterministic action is its chance, as a share."""

    action_mode = "share"

    def act(self, logits: Singles, holder: Ints, rng: Generator) -> tuple[Singles, Singles]:
        actions = np.tanh(logits / 2)
        if rng is not None:
            actions = np.sign(actions - rng.uniform(-1, 1, len(logits))).astype(np.float32)
        return actions, (actions + 1) / 2

    def measure(self, logits: Tensor, drawn: Tensor, holder: Tensor, holders: int) -> tuple[Tensor, Tensor]:
        log_total = softplus(logits)
        return _sums(drawn * logits - log_total, holder, holders), (log_total - logits.sigmoid() * logits).sum()


class Gaussian(Distribution):
    """Each move gets a priority score. Only their signs and order count, so the noise needs no learned scale."""

    def act(self, logits: Singles, holder: Ints, rng: Generator) -> tuple[Singles, Singles]:
        drawn = logits if rng is None else logits + rng.standard_normal(len(logits), np.float32)
        return as_scores(drawn), drawn

    def measure(self, logits: Tensor, drawn: Tensor, holder: Tensor, holders: int) -> tuple[Tensor, Tensor]:
        entropy = logits.new_tensor(len(logits) * np.log(2 * np.pi * np.e) / 2)
        return _sums(-0.5 * (drawn - logits).square(), holder, holders), entropy


class Categorical(Distribution):
    """Each node picks one move, or waits. Where links interfere, the move contends with its logit as its score."""

    def act(self, logits: Singles, holder: Ints, rng: Generator) -> tuple[Singles, Singles]:
        first, lead = np.flatnonzero(np.diff(holder, prepend=-1)), logits.astype(np.float64)
        if rng is not None:
            lead += rng.gumbel(size=len(logits)) - rng.gumbel(size=len(first))[holder]
        picked = (lead > 0) & (lead == np.maximum.reduceat(lead, first)[holder])
        return np.where(picked, (1 + as_scores(logits)) / 2, -1), picked.astype(np.float32)

    def measure(self, logits: Tensor, drawn: Tensor, holder: Tensor, holders: int) -> tuple[Tensor, Tensor]:
        logits = logits.clamp(max=MAX_LOGIT)
        log_chances = log_softmax_with_waiting(logits, holder, holders)
        of_waiting = log_chances[len(logits) :]
        return of_waiting + _sums(drawn * logits, holder, holders), -(log_chances.exp() * log_chances).sum()


DISTRIBUTIONS = {"bernoulli": Bernoulli(), "gaussian": Gaussian(), "categorical": Categorical()}


def _sums(values: Tensor, holder: Tensor, holders: int) -> Tensor:
    return torch.zeros(holders, device=values.device).index_add(0, holder, values)
