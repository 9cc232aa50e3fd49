"""Looking ahead: the search's choice and a few near it are each played on for some slots, in the same futures.

A choice is worth its own ΣG + ΣH, plus the mean of the temporal-difference errors that follow it. That has the mean of
the rewards ahead + the last W, with far less noise.
"""

import numpy as np

from baselines.base import Rows, State
from baselines.planner.policy import FittedPolicy, Player, begin_action, write_attempts
from baselines.planner.search import LEAST_IMPROVEMENT, choose
from baselines.planner.simulation import Run, begin_slot, make_attempts, new_run, td_error
from deadline_env.compiled import Bundle, inlined, lean_kernel, row
from deadline_env.simulator.arrays import STREAM_WORDS, Words

CHOICES = 6
DEPTH = 2  # slots
NOISE = 0.1  # on each G, to find the other choices


class _Lookahead(Bundle):
    player: Player
    run: Run
    rollouts: int
    words: int  # of the run's streams
    futures: Words  # (rollouts, words) where those streams start


class RolloutPolicy(FittedPolicy):
    """A fitted policy, improved by so many rollouts of each choice."""

    def __init__(self, fitted: FittedPolicy, rollouts: int) -> None:
        super().__init__(fitted.tables, fitted.model, fitted.values)
        run = new_run(self.tables, self.model, self.values, 0)
        run = run.replace(search=run.search.replace(price=self._player.search.price))
        self._phases = run.simulator.arrivals.processes.phase.copy()  # observations do not show the true ones
        futures = np.zeros(rollouts * len(run.streams), np.uint64)
        self._ahead = _Lookahead(
            player=self._player, run=run, rollouts=rollouts, words=len(run.streams), futures=futures
        )

    def _act(self, observations: Rows, memory: State) -> Rows:
        self._ahead.futures[:] = self.rng.integers(2**64, size=len(self._ahead.futures), dtype=np.uint64)
        self._player.stream[:] = self.rng.integers(2**64, size=STREAM_WORDS, dtype=np.uint64)
        self._ahead.run.simulator.arrivals.processes.phase[:] = self._phases
        actions = np.empty((len(observations), self._num_moves), np.float32)
        _play(self._ahead, observations, actions)
        return actions


@lean_kernel
def _play(ahead: _Lookahead, observations: Rows, actions: Rows) -> None:
    player = ahead.player
    for env in range(len(observations)):
        action = row(actions, env, player.moves)
        begin_action(player, row(observations, env, player.size), action)
        for part in range(player.search.model.parts):
            first_gain = most = -np.inf
            for choice in range(CHOICES):
                candidates, gain = choose(player.search, part, NOISE if choice else 0.0, player.stream)
                if abs(gain - first_gain) > LEAST_IMPROVEMENT:  # or else it is the first choice again
                    worth = gain + (_mean_errors(ahead, part, candidates) if candidates else 0.0)
                    if worth > most:
                        most = worth
                        write_attempts(player, candidates, action)
                first_gain = first_gain if choice else gain


@inlined
def _mean_errors(ahead: _Lookahead, part: int, chosen: int) -> float:
    run, now, total = ahead.run, ahead.player.search, 0.0
    for rollout in range(ahead.rollouts):
        for word in range(ahead.words):
            run.streams[word] = ahead.futures[rollout * ahead.words + word]
        for channel in range(ahead.player.channels):
            run.search.channel_states[channel] = now.channel_states[channel]
        search, candidates = now, chosen
        for _ in range(DEPTH):
            make_attempts(run, search, part, candidates)
            begin_slot(run)
            search = run.search
            candidates, gain = choose(search, part, 0.0, ahead.player.stream)
            total += td_error(run, part, gain)
    run.held.end[part] = run.held.start[part]
    return total / ahead.rollouts
