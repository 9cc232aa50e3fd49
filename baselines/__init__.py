"""Reference agents: `baselines.make("edf", scenario)`. docs/baselines.md describes each."""

from baselines.registry import HEURISTICS, SPECS, make

NAMES = tuple(name for name, spec in SPECS.items() if spec.observation_mode == "flat")
GRAPH_NAMES = tuple(name for name in SPECS if name not in NAMES)
DIVISIONS = {name: spec.division for name, spec in SPECS.items()}

__all__ = ["DIVISIONS", "GRAPH_NAMES", "HEURISTICS", "NAMES", "make"]
