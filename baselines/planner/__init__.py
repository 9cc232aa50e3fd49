"""The best policy that we can find from the model. agent.py chooses it, and fitting.py fits its values."""

from baselines.planner.agent import Planner

__all__ = ["Planner"]
