"""The example of PPO in JAX, at its full length."""

import runpy
import sys
from pathlib import Path


def test_every_seed_comes_near_the_optimum(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["jax_ppo.py"])
    scores = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "jax_ppo.py"))["scores"]
    assert len(set(scores)) == 3
    assert 0.95 < min(scores) <= max(scores) < 1.01
