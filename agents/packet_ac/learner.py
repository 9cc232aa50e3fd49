"""packet-ac as a `Learner`. Only this file sees the tables, and it passes on their `Structure` alone."""

from typing import Any

import torch

from agents.learner import Learner, Tensors
from agents.packet_ac.actor import Actor, new_network
from agents.packet_ac.critic import Evidence, no_evidence
from agents.packet_ac.settings import PacketSettings
from agents.packet_ac.topology import topology_of
from agents.packet_ac.training import Training
from agents.torch_tools import load_optimizer, optimizer_tensors, usable_device, with_prefix, without_prefix
from deadline_env.errors import AgentError
from deadline_env.tables import ObservationLayout, Tables, structure_of


class PacketAC(Learner):
    Settings = PacketSettings

    def __init__(self, tables: Tables, settings: Any, *, seed: int, device: str = "cpu", restart: int = 0) -> None:
        super().__init__(tables, settings, seed=seed, device=usable_device(device), restart=restart)
        self._run = Training(self.make_env, structure_of(tables), settings, seed, restart, self.device)

    def learn(self, steps: int) -> None:
        self._run.steps, end = self.steps, self.steps + steps
        while self.steps < end:
            self._run.update()
            self.steps = self._run.steps

    def policy(self) -> Actor:
        actor, tables = self._run.snapshot(), self.tables
        unit = tables.weight.sum() / (actor.known.weight.sum() or 1)  # it learns in units of the mean weight
        prices = {tables.node_names[node]: float(unit * actor.evidence.prices[node]) for node in tables.budgeted}
        actor.multipliers = prices or None
        return actor

    def metrics(self) -> dict[str, float]:
        run = self._run
        return run.gradient.metrics | {"temperature": run.temperature, "mean_price": float(run.evidence.prices.mean())}

    def state(self) -> tuple[Tensors, dict[str, Any]]:
        tensors = self.policy().tensors() | with_prefix("optimizer", optimizer_tensors(self._run.gradient.optimizer))
        return tensors | {"mean_reward": torch.tensor(self._run.gradient.mean_reward)}, {"steps": self.steps}

    def restore(self, tensors: Tensors, extra: dict[str, Any]) -> None:
        _load(self._run.gradient.network, self._run.evidence, tensors)
        load_optimizer(self._run.gradient.optimizer, without_prefix("optimizer", tensors))
        self._run.gradient.mean_reward[:] = tensors["mean_reward"].numpy()
        self.steps = self._run.steps = extra["steps"]

    @classmethod
    def load_policy(cls, tables: Tables, settings: Any, tensors: Tensors, device: str = "cpu") -> Actor:
        known = topology_of(structure_of(tables))
        network, evidence = new_network(settings.hidden).to(usable_device(device)), no_evidence(known)
        _load(network, evidence, tensors)
        return Actor(known, ObservationLayout(tables), settings, network, evidence, float(tensors["temperature"]))


def _load(network: torch.nn.Module, evidence: Evidence, tensors: Tensors) -> None:
    """Compiled code reads the evidence unchecked, so its shapes are checked here."""
    network.load_state_dict(without_prefix("network", tensors))
    stored = {"target_prices": torch.zeros(0)} | without_prefix("evidence", tensors)  # stored only with targets
    for name, array in evidence._asdict().items():
        if name not in stored or tuple(stored[name].shape) != array.shape:
            raise AgentError(f"this packet-ac checkpoint has no {name} of shape {array.shape}, as the scenario needs")
        array[:] = stored[name].numpy()
