"""Seeding on accelerators. These tests use a mock device, and no real one: they check our calls, and no driver."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode

import agents
from tests.evaluation.models import TABLES, evaluated


class MockDevice(TorchFunctionMode):
    """Stands behind torch's functions for one kind of device. It starts on first use, as CUDA does.

    As a context, it takes every tensor to be on the device, so a draw from tensors uses the device's generator.
    """

    def __init__(self, kind, monkeypatch):
        self.generator, self.started = torch.Generator(), False
        module, every = getattr(torch, kind), "" if kind == "mps" else "_all"
        monkeypatch.setattr(module, f"manual_seed{every}", self.generator.manual_seed)
        monkeypatch.setattr(module, f"get_rng_state{every}", lambda: self.start().get_state())
        monkeypatch.setattr(module, f"set_rng_state{every}", self.generator.set_state)
        monkeypatch.setattr(module, "is_initialized", lambda: self.started, raising=False)
        monkeypatch.setattr(torch.backends.mps, "is_available", lambda: kind == "mps")

    def start(self):
        self.started = True
        return self.generator

    def draw(self):
        return torch.rand((), generator=self.start()).item()

    def __torch_function__(self, function, types, args=(), kwargs=None):
        own = {"generator": self.start()} if function is torch.normal else {}
        return function(*args, **own | (kwargs or {}))


@pytest.mark.parametrize("started", [False, True])
@pytest.mark.parametrize("kind", ["cuda", "mps", "xpu"])
def test_a_mock_device_follows_the_seed_and_is_put_back(monkeypatch, kind, started):
    def drawn(callers_seed, **options):
        device, values = MockDevice(kind, monkeypatch), []
        torch.manual_seed(callers_seed)
        callers = [device.draw()] if started else []
        evaluated(lambda seen: values.append(device.draw()) or np.zeros((len(seen), TABLES.num_moves)), **options)
        callers.append(device.draw())
        undisturbed = torch.Generator().manual_seed(callers_seed)
        assert callers == [torch.rand((), generator=undisturbed).item() for _ in callers]
        return values

    assert drawn(1) == drawn(2) != drawn(1, seed=1)


def test_seeding_does_not_start_a_mock_gpu(monkeypatch):
    device = MockDevice("cuda", monkeypatch)
    evaluated(lambda seen: np.zeros((len(seen), TABLES.num_moves)))
    assert not device.started  # or a forked job could not use it


def test_graph_ppo_samples_by_its_own_seed_on_a_mock_device(monkeypatch):
    policy = agents.load("graph-ppo", TABLES)
    graph, _ = gym.make_vec("Deadline-Crossroads-v0", 16, observation_mode="graph").reset(seed=0)

    def sampled(seed):
        policy.reseed(seed)
        return [policy.predict(graph, deterministic=False)[0].tolist() for _ in range(2)]

    on_cpu = sampled(1)
    with MockDevice("cuda", monkeypatch):
        assert sampled(1) == sampled(1) == on_cpu != sampled(2)
    assert on_cpu[0] != on_cpu[1]
