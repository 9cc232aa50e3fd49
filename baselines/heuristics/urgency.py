"""Rules that serve the most urgent packet first."""

from baselines.base import Ranker, Rows, State, ranks
from baselines.heuristics.next_hop import NextHops
from deadline_env.tables.arrays import Ints


class EarliestDeadline(Ranker):
    """Fewest slots left first."""

    name = "edf"

    def _prepare(self) -> None:
        self._hops = NextHops(self.tables, self.layout)
        self._ranks = ranks(-self._time_left())[None, self.tables.move_queue] * self._hops.routes.usable

    def _time_left(self) -> Ints:
        return self.tables.queue_slots

    def _scores(self, observations: Rows, memory: State) -> Rows:
        if not self._hops.varies:
            return self._ranks
        return self._hops.narrow(observations, self._ranks, self._new_scores(len(observations)))


class LeastLaxity(EarliestDeadline):
    """Least slack first: slots left minus the fewest hops to the destination."""

    name = "least-laxity"

    def _time_left(self) -> Ints:
        return self.tables.queue_slots - self.tables.queue_hops
