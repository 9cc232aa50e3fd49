"""The generalist as a `Learner` and a `Policy`. Both know a network only by its `Structure` and its graph."""

import copy
from typing import Any

import numpy as np
import torch
from torch import nn

from agents.generalist.lives import Lives
from agents.generalist.settings import GeneralistSettings
from agents.learner import Learner, Policy, Tensors
from agents.packet_ac.actor import new_network
from agents.packet_ac.candidates import Singles
from agents.packet_ac.gradient import PolicyGradient
from agents.torch_tools import (
    load_optimizer,
    one_thread,
    optimizer_tensors,
    seed_torch,
    usable_device,
    with_prefix,
    without_prefix,
)
from deadline_env.interfaces.common import NO_TIME_LIMIT
from deadline_env.seeds import stream_seeds
from deadline_env.tables import BASE_FEATURES, Structure, Tables, structure_of
from deadline_env.tables.graph import Graph, check_graph, lives_so_far

State = list[tuple[Lives, list[int]]]  # for each env: its lives, and the envs that began with it


class Generalist(Policy):
    """Plays one network. Its state holds all that it learns there, and starts anew with each episode."""

    observation_mode = "graph"

    def __init__(self, structure: Structure, settings: GeneralistSettings, network: nn.Sequential) -> None:
        structure.require(BASE_FEATURES, "the generalist")
        self.structure, self.settings, self.network = structure, settings, network
        self.reseed(0)

    def predict(
        self, observation: Graph, state: State | None = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Singles, State]:
        graph = check_graph(observation, self.structure, "the generalist")
        ages = lives_so_far(graph, state, "the generalist")
        if new := [env for env, age in enumerate(ages) if age == 0]:
            begun = Lives([self.structure] * len(new), self.settings, self.network), new
            state = [begun if age == 0 or not state else state[env] for env, age in enumerate(ages)]
        assert state is not None
        actions = np.empty(graph["move_mask"].shape, np.float32)
        with one_thread():
            for lives, envs in {id(each): each for each in state}.values():
                own = graph if len(envs) == len(ages) else {key: part[envs] for key, part in graph.items()}
                for env, action in zip(envs, lives.act(own, None if deterministic else self._rng)[0], strict=True):
                    if state[env][0] is lives:  # or the env has begun a later life
                        actions[env] = action
        return (actions if np.ndim(observation["slot"]) == 2 else actions[0]), state

    def reseed(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)

    def tensors(self) -> Tensors:
        return with_prefix("network", {name: each.detach().cpu() for name, each in self.network.state_dict().items()})


class GeneralistLearner(Learner):
    """Plays a life in each env, improves the network after every rollout, and then takes new networks."""

    Settings = GeneralistSettings

    def __init__(self, tables: Tables, settings: Any, *, seed: int, device: str = "cpu", restart: int = 0) -> None:
        super().__init__(tables, settings, seed=seed, device=usable_device(device), restart=restart)
        *env_seeds, own_seed = stream_seeds("training", seed, settings.envs + 1, restart=restart)
        self._envs = self.make_env.vector(
            settings.envs, penalty="none", detailed_info=True, max_episode_steps=NO_TIME_LIMIT
        )
        self._rng = np.random.default_rng(own_seed)
        seed_torch(seed, restart)
        self._gradient = PolicyGradient(settings, self.device, self._rng)
        self._begin_lives(env_seeds)

    def learn(self, steps: int) -> None:
        settings, end = self.settings, self.steps + steps
        while self.steps < end:
            if self._graph["slot"][0, 0] >= settings.episode_slots:
                self._begin_lives(None)
            for _ in range(settings.rollout_slots):
                self._play()
            self._gradient.improve(settings.learning_rate * max(1 - self.steps / settings.steps, 0))

    def _begin_lives(self, seeds: list[int] | None) -> None:
        self._graph, _ = self._envs.reset(seed=seeds)
        structures = [self._envs.batch.structure(env) for env in range(self.settings.envs)]
        self._lives = Lives(structures, self.settings, self._gradient.network)
        self._gradient.start(self._lives.known)

    def _play(self) -> None:
        listed = self._graph["move_mask"] > 0
        actions, decision = self._lives.act(self._graph, self._rng)
        self._graph, *_, info = self._envs.step(actions)
        self.steps += self.settings.envs
        no_arrivals = np.zeros(decision.observed.contexts.shape, np.int64)  # they count only under playout
        self._gradient.add(self._lives.values, decision, info["attempts"][listed], no_arrivals)

    def policy(self) -> Generalist:
        return Generalist(structure_of(self.tables), self.settings, copy.deepcopy(self._gradient.network))

    def metrics(self) -> dict[str, float]:
        return self._gradient.metrics

    def state(self) -> tuple[Tensors, dict[str, Any]]:
        optimizer = with_prefix("optimizer", optimizer_tensors(self._gradient.optimizer))
        return self.policy().tensors() | optimizer, {"steps": self.steps}

    def restore(self, tensors: Tensors, extra: dict[str, Any]) -> None:
        self._gradient.network.load_state_dict(without_prefix("network", tensors))
        load_optimizer(self._gradient.optimizer, without_prefix("optimizer", tensors))
        self.steps = extra["steps"]

    @classmethod
    def load_policy(cls, tables: Tables, settings: Any, tensors: Tensors, device: str = "cpu") -> Generalist:
        with torch.random.fork_rng(devices=[]):  # the first weights are replaced at once
            network = new_network(settings.hidden).to(usable_device(device))
        network.load_state_dict(without_prefix("network", tensors))
        return Generalist(structure_of(tables), settings, network)
