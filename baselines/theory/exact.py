"""The truly optimal policy of a tiny scenario."""

import numpy as np

from baselines.base import Baseline, Rows, State, actions_from_shares
from deadline_env.optimum import solve_exact
from deadline_env.tables.arrays import Floats

MOST_REMEMBERED = 50_000  # observations


class Exact(Baseline):
    """Looks up the whole network's state in the policy that relative value iteration found."""

    name = "exact"
    needs_shares = "it names the number of attempts on every move"

    def _prepare(self) -> None:
        self._policy = solve_exact(self.tables).policy
        self._memory_widths = (1,) * self._policy.takes_turns  # the slots played
        self._remembered: dict[bytes, bytes] = {}

    def _act(self, observations: Rows, memory: State) -> Rows:
        """Without budgets or targets the policy draws nothing, so an observation's action can be remembered."""
        if memory:
            played = memory[0].copy()
            memory[0][:] += 1
            return self._look_up(observations, played)
        if len(self.tables.budgeted) or len(self.tables.targeted) or len(self._remembered) > MOST_REMEMBERED:
            return self._look_up(observations)
        keys = [observation.tobytes() for observation in observations]
        if new := [env for env, key in enumerate(keys) if key not in self._remembered]:
            for env, action in zip(new, self._look_up(observations[new]), strict=True):
                self._remembered[keys[env]] = action.tobytes()
        actions = bytearray().join([self._remembered[key] for key in keys])
        return np.frombuffer(actions, np.float32).reshape(len(keys), self._num_moves)

    def _look_up(self, observations: Rows, slot: Floats | None = None) -> Rows:
        counts = self.layout.decode_counts(observations)
        channels, buffers = self.layout.decode_channels(observations), self.layout.decode_buffers(observations)
        attempts = self._policy.attempts(counts, channels, buffers, self.rng, slot)
        return actions_from_shares(attempts / np.maximum(counts[:, self.tables.move_queue], 1))
