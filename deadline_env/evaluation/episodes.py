"""Playing a batch of episodes, for everything that scores or shows an agent."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from deadline_env.errors import ActionError
from deadline_env.evaluation.agent import Array, as_pair
from deadline_env.evaluation.generators import seeded_globals
from deadline_env.limits import check_length
from deadline_env.seeds import Purpose, stream_seeds
from deadline_env.simulator import Batch, Slot
from deadline_env.simulator.graph_view import GraphView, checked_actions, copy_of
from deadline_env.tables.graph import blank_graph

if TYPE_CHECKING:
    from deadline_env.evaluation.player import Player


class Episodes:
    """An agent on one batch of episodes. Iterating plays them: first the reset, then each (actions, slot).

    With no `purpose`, episode i is that of an env after `reset(seed=seed + i)`, and the agent is not reseeded.
    The actions and slots are flat, also for an agent that sees graphs.
    """

    def __init__(
        self,
        player: "Player",
        *,
        episodes: int,
        slots: int,
        seed: int,
        purpose: Purpose | None,
        keep_traffic: bool = False,
    ) -> None:
        episodes, self.slots = check_length(episodes, slots)
        self.player, self.seed, self._reseeds = player, seed, purpose is not None
        self.batch = Batch(
            player.tables, episodes, action_mode=player.batch_mode, penalty="none", keep_traffic=keep_traffic
        )
        self._view = player.graph_sizes and GraphView(self.batch, blank_graph(player.graph_sizes, episodes))
        count = episodes + 1  # after Batch refused too many
        *self._seeds, last = range(seed, seed + count) if purpose is None else stream_seeds(purpose, seed, count)
        self._agent_seed, self._global_seed = np.random.SeedSequence(last).generate_state(2).tolist()

    def __iter__(self) -> Iterator[tuple[Array | None, Slot]]:
        """The actions are None for the reset. The global generators are the agent's until the iteration ends."""
        batch, view = self.batch, self._view
        with seeded_globals(self._global_seed):
            if self._reseeds:
                self.player.reseed(self._agent_seed)
            batch.seed(self._seeds)
            slot, state = batch.reset(), None
            self.dropped = slot.dropped.copy()  # (episodes, flows) so far
            yield None, slot
            start, going_on = np.ones(batch.num_envs, bool), np.zeros(batch.num_envs, bool)
            for index in range(self.slots):
                starts = going_on if index else start
                if view:
                    view.update(slot, starts)
                try:
                    seen = copy_of(view.graph) if view else slot.observation
                    chosen, state = as_pair(self.player.predict(seen, state, starts))
                    actions = view.flat_actions(checked_actions(chosen, view.graph)) if view else chosen
                    slot = batch.step(actions)
                    refuse_false(chosen, batch.action_mode)
                except ActionError as error:
                    raise ActionError(f"slot {index}: {error}") from None
                self.dropped += slot.dropped
                yield actions, slot


def refuse_false(actions: Any, action_mode: str) -> None:
    """False reads as 0. As a priority that does hold packets back, but as a share it sends half of them."""
    values = np.asarray(actions)
    if values.dtype.kind == "b" and action_mode == "share" and not values.all():
        raise ActionError(
            "the actions are booleans, and False would count as 0, which sends half of a queue. "
            "Return np.where(send, 1.0, -1.0)"
        )
