"""The most weight for each hop still ahead. It reads no chance and no rate."""

import numpy as np

from baselines.base import Ranker, Rows, State, ranks
from baselines.heuristics.targets import present_weights
from deadline_env.tables import structure_of


class MostValuable(Ranker):
    """Largest weight ÷ hops to the destination by way of this move first."""

    name = "most-valuable"

    def _prepare(self) -> None:
        self._known = known = structure_of(self.tables)
        self._flow = known.move_flow
        self._hops = 1 + np.append(known.queue_hops, 0)[known.move_next]  # a delivery finds the 0
        weight = known.weight[self._flow]
        self._ranks = ranks(weight / self._hops) * (weight > 0)

    def _scores(self, observations: Rows, memory: State) -> Rows:
        if not self._known.bonus.any():
            return self._ranks
        weights = present_weights(self._known, self.layout, observations) / self._known.full_weight.max()
        return np.ascontiguousarray(weights[:, self._flow] / self._hops, np.float32)
