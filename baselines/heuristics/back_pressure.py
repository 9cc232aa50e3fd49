"""Back-pressure, after Tassiulas and Ephremides."""

import numpy as np

from baselines.base import Ranker, Rows, State
from baselines.heuristics.next_hop import NextHops
from baselines.reader import Reader, chance_now, clear_counts, count_packets, find_occupied, moves_of, number_backlogs
from deadline_env.compiled import Bundle, lean_kernel
from deadline_env.tables.arrays import DELIVERED, Floats, Ints


class _Backlogs(Bundle):
    reader: Reader
    of_queue: Ints
    ahead_of_move: Ints  # the flow's backlog at the next hop; the destination's is the last, and stays empty
    usable: Ints
    packets: Floats  # scratch, all 0 between envs


class BackPressure(Ranker):
    """Largest success × (a flow's backlog here - its backlog at the next hop) first, and only where positive.

    The same order routes packets, among the sensible links.
    """

    name = "back-pressure"

    def _prepare(self) -> None:
        tables = self.tables
        self._hops = NextHops(tables, self.layout, picks_link=False)
        of_queue, count = number_backlogs(tables)
        self._backlogs = _Backlogs(
            reader=self._hops.reader,
            of_queue=of_queue,
            ahead_of_move=np.where(tables.move_next == DELIVERED, count, of_queue[tables.move_next]),
            usable=self._hops.routes.usable,
            packets=np.zeros(count + 1),
        )

    def _scores(self, observations: Rows, memory: State) -> Rows:
        scores = self._new_scores(len(observations))
        _pressures(self._backlogs, observations, scores)
        return self._hops.narrow(observations, scores, scores) if self._hops.varies else scores


@lean_kernel
def _pressures(backlogs: _Backlogs, observations: Rows, scores: Rows) -> None:
    reader, packets = backlogs.reader, backlogs.packets
    for env in range(len(observations)):
        observation = observations[env]
        found = find_occupied(reader, observation)
        count_packets(reader, observation, found, backlogs.of_queue, packets)
        for item in range(found):
            queue = reader.occupied[item]
            for move in moves_of(reader, queue):
                difference = max(packets[backlogs.of_queue[queue]] - packets[backlogs.ahead_of_move[move]], 0.0)
                scores[env, move] = chance_now(reader, observation, move) * difference * backlogs.usable[move]
        clear_counts(reader, found, backlogs.of_queue, packets)
