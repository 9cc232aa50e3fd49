"""The actor: one small network, shared by every move, on top of the critic's advantages."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from agents.learner import Policy, Tensors
from agents.packet_ac import features
from agents.packet_ac.backlog import describe_backlog
from agents.packet_ac.candidates import Candidates, Observed, Singles, decode, find_candidates
from agents.packet_ac.critic import Evidence, critic_values
from agents.packet_ac.selection import Choice, choose
from agents.packet_ac.settings import PacketSettings
from agents.packet_ac.topology import Topology
from agents.torch_tools import one_thread, with_prefix
from deadline_env.errors import AgentError
from deadline_env.tables import ObservationLayout
from deadline_env.tables.arrays import Floats

LOGIT, BASELINE = range(2)  # the network's outputs


def new_network(hidden: int) -> nn.Sequential:
    last = nn.Linear(hidden, 2)
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    first = nn.Linear(features.COUNT, hidden)
    return nn.Sequential(first, nn.ReLU(True), nn.Linear(hidden, hidden), nn.ReLU(True), last)


class Decision(NamedTuple):
    observed: Observed
    rows: Candidates
    worth: Floats  # by row: the advantage, with the network's correction
    choice: Choice

    @property
    def shares(self) -> Floats:
        """By row, as actions in share mode."""
        return 2 * self.choice.attempts / self.rows.packets - 1


def move_temperatures(known: Topology, temperature: float, contest_temperature: float) -> Floats:
    return np.where(known.queue_limited[known.move_queue], contest_temperature, temperature)


def decide(
    known: Topology,
    network: nn.Sequential,
    observed: Observed,
    rows: Candidates,
    temperatures: Floats,
    rng: np.random.Generator | None,
    *,
    tolls: bool,
) -> Decision:
    """logit(move) = advantage / temperature + network(features)"""
    if len(known.limit_peak):
        describe_backlog(known, rows)
    with torch.inference_mode():
        learned = network(torch.from_numpy(rows.features).to(network[0].weight.device)).cpu().numpy()[:, LOGIT]  # type: ignore[arg-type]
    temperatures = temperatures[rows.move]
    worth = rows.advantage + temperatures * learned
    return Decision(observed, rows, worth, choose(known, rows, worth / temperatures, rng, tolls))


@dataclass(eq=False, repr=False)
class Actor(Policy):
    """Plays the one scenario that its evidence is of."""

    known: Topology
    layout: ObservationLayout
    settings: PacketSettings
    network: nn.Sequential
    evidence: Evidence
    temperature: float

    def __post_init__(self) -> None:
        known, evidence, settings, temperature = self.known, self.evidence, self.settings, self.temperature
        self.values = critic_values(known, evidence, temperature, settings.optimism, settings.earliness)
        self._temperatures = move_temperatures(known, temperature, settings.contest_temperature)
        self.reseed(0)

    def act(self, observations: Singles, rng: np.random.Generator | None) -> tuple[Singles, Decision]:
        known = self.known
        observed = decode(known, self.layout, self.values, self.settings.debt_gain, observations)
        rows = find_candidates(known, self.layout, self.values, observed, observations)
        decision = decide(known, self.network, observed, rows, self._temperatures, rng, tolls=rng is not None)
        actions = np.full((len(observations), len(known.move_queue)), -1, np.float32)
        actions[rows.env, rows.move] = decision.shares
        return actions, decision

    def predict(
        self, observation: Singles, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Singles, Any]:
        given = np.asarray(observation, np.float32)
        if given.ndim not in (1, 2) or given.shape[-1] != self.layout.size:
            size = self.layout.size
            raise AgentError(f"packet-ac needs observations of shape ({size},) or (envs, {size}), not {given.shape}")
        with one_thread():
            actions, _ = self.act(np.atleast_2d(given), None if deterministic else self._rng)
        return (actions if given.ndim == 2 else actions[0]), None

    def reseed(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)

    def tensors(self) -> Tensors:
        evidence = {name: torch.tensor(array) for name, array in self.evidence._asdict().items()}
        if not len(self.known.targeted):
            del evidence["target_prices"]
        weights = {name: tensor.detach().cpu().clone() for name, tensor in self.network.state_dict().items()}
        temperature = torch.tensor(self.temperature, dtype=torch.float64)
        return with_prefix("network", weights) | with_prefix("evidence", evidence) | {"temperature": temperature}
