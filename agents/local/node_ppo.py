"""ippo and mappo: PPO with one network for all nodes, over a node's view and identity, and the team's reward.

They differ only in the critic. IPPO's (de Witt et al., 2020) sees what its node sees, and MAPPO's (Yu et al., 2022)
sees the whole network. Moves that hold no packet are masked, as unavailable actions usually are.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.sparse import csr_array
from torch import Tensor, nn

from agents.learner import Tensors
from agents.local.distributions import DISTRIBUTIONS
from agents.local.inputs import Inputs
from agents.local.ppo import LocalLearner, LocalPolicy, Singles, Terms, as_tensor
from agents.local.settings import NodePPOSettings
from agents.local.sparse import sampled_product, sparse_product
from deadline_env.interfaces.common import NO_TIME_LIMIT
from deadline_env.interfaces.shared import NodeLayout
from deadline_env.tables import Tables, structure_of
from deadline_env.tables.arrays import Floats, Ints

REWARD_MEMORY = 0.95  # the part of the reward's running mean and variance that outlives a rollout


class Network(nn.Module):
    """A multilayer perceptron on sparse inputs, whose outputs start at 0."""

    def __init__(self, inputs: int, hidden: tuple[int, ...], outputs: int) -> None:
        super().__init__()
        self.first = nn.Parameter(0.2 * torch.randn(inputs, hidden[0]))
        self.first_bias = nn.Parameter(torch.full(hidden[:1], 0.1))
        self.middle = nn.ModuleList(nn.Linear(*sizes) for sizes in pairwise(hidden))
        self.last = nn.Parameter(torch.zeros(outputs, hidden[-1]))
        self.last_bias = nn.Parameter(torch.zeros(1))

    def forward(self, inputs: csr_array, wanted: tuple[Ints, Ints] | None = None) -> Tensor:
        """The outputs at the wanted rows and columns, or else each row's first."""
        values = sparse_product(inputs, self.first).add_(self.first_bias).relu_()
        for layer in self.middle:
            values = layer(values).relu_()
        return self.last_bias + (sampled_product(values, self.last, *wanted) if wanted else values @ self.last[0])


class Held(NamedTuple):
    """The nodes that hold a packet, in any env, and their moves that do."""

    views: csr_array  # (holders, size)
    place: Ints  # (holders,) among (envs, nodes)
    holder: Ints  # (moves held,) ascending
    move: Ints  # (moves held,) among its node's
    cell: Ints  # (moves held,) among (envs, nodes, moves)


def held_in(views: Inputs, observations: Singles, masks: NDArray[np.bool_]) -> Held:
    cell = np.flatnonzero(masks)
    place = cell // masks.shape[-1]
    is_first = np.diff(place, prepend=-1) > 0
    holders = place[is_first]
    return Held(views(observations, holders), holders, is_first.cumsum() - 1, cell - place * masks.shape[-1], cell)


class Actor(nn.Module):
    """A logit for each move that is held. The node's identity also skips to the output, as a bias for each move."""

    def __init__(self, layout: NodeLayout, settings: NodePPOSettings) -> None:
        super().__init__()
        self.network = Network(layout.observation_mask.shape[1], settings.hidden, layout.action_mask.shape[1])
        self.skip = nn.Parameter(torch.zeros(layout.action_mask.size))
        self.first_logit, self.skip_gain = settings.initial_logit, settings.skip_gain

    def forward(self, held: Held) -> Tensor:
        own = self.skip.index_select(0, as_tensor(held.cell % len(self.skip), self.skip.device))
        return self.network(held.views, (held.holder, held.move)) + self.skip_gain * own + self.first_logit


class NodePolicy(LocalPolicy):
    def __init__(self, layout: NodeLayout, settings: NodePPOSettings, weights: Tensors, device: str) -> None:
        super().__init__(layout.state_space.shape[0], lambda: Actor(layout, settings), weights, device)
        self._layout, self._views = layout, Inputs.of_views(layout, from_state=True)
        self._distribution = DISTRIBUTIONS[settings.distribution]
        self.action_mode = self._distribution.action_mode

    def _act(self, observations: Singles, rng: np.random.Generator | None) -> Singles:
        layout, envs = self._layout, len(observations)
        held = held_in(self._views, observations, layout.action_masks(observations))
        env, cell = np.divmod(held.cell, layout.action_index.size)
        actions = np.full((envs, layout.action_index.max() + 1), -1, np.float32)
        own, _ = self._distribution.act(self.actor(held).cpu().numpy(), held.holder, rng)
        actions[env, layout.action_index.take(cell)] = own
        return actions


class Minibatch(NamedTuple):
    """One slot of every env."""

    held: Held
    drawn: Tensor  # (moves held,)
    log_chance: Tensor  # (holders,)
    critic_inputs: csr_array
    values: Floats  # (envs, nodes), or (envs, 1) from a central critic
    advantages: Floats  # likewise. They are filled in when the rollout ends


class IPPO(LocalLearner):
    Settings = NodePPOSettings
    central_critic = False

    def _start(self) -> None:
        settings, self._distribution = self.settings, DISTRIBUTIONS[self.settings.distribution]
        options = {"action_mode": self._distribution.action_mode, "max_episode_steps": NO_TIME_LIMIT, "copy": False}
        self.envs = self.make_env.nodes(settings.envs, identity=True, **options)
        self._views, self._state = Inputs.of_views(self.envs.layout), Inputs.of_state(self.envs.layout)
        self._actions = np.full((settings.envs, *self.envs.action_mask.shape), -1, np.float32)
        critic = Network((self._state if self.central_critic else self._views).size, settings.critic_hidden, 1)
        self.networks = nn.ModuleDict({"actor": Actor(self.envs.layout, settings), "critic": critic})
        self.estimates = {"reward_moments": np.zeros(3)}

    def _critic_inputs(self) -> csr_array:
        return self._state(self.envs.state()) if self.central_critic else self._views(self.observations)

    def _update(self) -> None:
        settings = self.settings
        with torch.no_grad():
            rollout, rewards = zip(*(self._play() for _ in range(settings.rollout_slots)), strict=True)
            later = self._values(self._critic_inputs())
        advantages = np.zeros_like(later)  # generalised advantage estimates
        for batch, reward in zip(rollout[::-1], self._normalised(np.array(rewards))[::-1], strict=True):
            error = reward[:, None] + settings.gamma * later - batch.values
            batch.advantages[:] = advantages = error + settings.gamma * settings.gae_lambda * advantages
            later = batch.values
        self.improve(rollout, self._terms, settings.entropy_weight * self.remaining)

    def _play(self) -> tuple[Minibatch, Floats]:
        """One slot in every env, and the team's rewards."""
        held, critic_inputs = held_in(self._views, self.observations, self.envs.action_masks()), self._critic_inputs()
        logits, values = self.networks["actor"](held), self._values(critic_inputs)
        actions, drawn = self._distribution.act(logits.cpu().numpy(), held.holder, self.rng)
        self._actions.put(held.cell, actions)  # those of empty moves are stale, and have no effect
        self.observations, rewards, *_ = self.envs.step(self._actions)
        log_chance, _ = self._distribution.measure(
            logits, self.tensor(drawn), self.tensor(held.holder), len(held.place)
        )
        batch = Minibatch(held, self.tensor(drawn), log_chance, critic_inputs, values, np.empty_like(values))
        return batch, rewards[:, 0]

    def _values(self, inputs: csr_array) -> Floats:
        return self.networks["critic"](inputs).cpu().numpy().reshape(self.settings.envs, -1)

    def _normalised(self, rewards: Floats) -> Floats:
        """By their running mean and deviation. Episodes never terminate, so a shift changes no policy's rank."""
        moments = self.estimates["reward_moments"]
        moments[:] = REWARD_MEMORY * moments + (1, rewards.mean(), rewards.var())
        return (rewards - moments[1] / moments[0]) / (np.sqrt(moments[2] / moments[0]) or 1)

    def _terms(self, batch: Minibatch) -> Terms:
        held, holders = batch.held, len(batch.held.place)
        logits = self.networks["actor"](held)
        log_chance, entropy = self._distribution.measure(logits, batch.drawn, self.tensor(held.holder), holders)
        standard = (batch.advantages - batch.advantages.mean()) / (batch.advantages.std() + 1e-8)
        advantage = np.broadcast_to(standard, self._actions.shape[:2]).take(held.place)
        returns = self.tensor(batch.values + batch.advantages).flatten()
        value_loss = nn.functional.mse_loss(self.networks["critic"](batch.critic_inputs), returns)
        weight = 1 / max(holders, 1)
        return Terms(log_chance - batch.log_chance, self.tensor(advantage), weight, weight * entropy, value_loss)

    def policy(self) -> NodePolicy:
        return NodePolicy(self.envs.layout, self.settings, self.networks["actor"].state_dict(), self.device)

    @classmethod
    def load_policy(cls, tables: Tables, settings: Any, tensors: Tensors, device: str = "cpu") -> NodePolicy:
        return NodePolicy(NodeLayout(structure_of(tables), identity=True), settings, tensors, device)


class MAPPO(IPPO):
    """The nodes share one reward, so one value of the whole network serves them all."""

    central_critic = True
