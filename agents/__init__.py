"""Learned agents: `agents.load("ppo", scenario)`. Importing the package does not import torch; using an agent does."""

from agents.loading import load, shipped
from agents.registry import SPECS
from agents.settings import parse_overrides, settings_for

NAMES = tuple(name for name, spec in SPECS.items() if not spec.generalises)
GRAPH_NAMES = tuple(name for name in SPECS if name not in NAMES)
DIVISIONS = {name: spec.division for name, spec in SPECS.items()}

__all__ = ["DIVISIONS", "GRAPH_NAMES", "NAMES", "load", "parse_overrides", "settings_for", "shipped"]
