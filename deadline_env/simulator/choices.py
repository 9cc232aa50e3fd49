"""`action_mode="choice"`: each node picks 0 to wait, or k for one attempt on its k-th move."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray

from deadline_env.errors import ActionError, UnsupportedScenarioError
from deadline_env.simulator.arrays import Ints, Singles
from deadline_env.simulator.batch import Batch, Slot, as_numbers, with_info
from deadline_env.tables import ObservationLayout, Structure, Tables, TablesLike
from deadline_env.tables.graph import env_part


class Choices:
    """Turns choices into the shares that make the same attempts, and tells which of them would make one.

    Attributes:
        nodes: The names of the nodes that have a move.
        sizes: (nodes,) how many choices each has, with waiting.
    """

    def __init__(self, tables: Tables) -> None:
        require_one_attempt(tables)
        senders, self._first_move, moves = np.unique(tables.move_node, return_index=True, return_counts=True)
        self.nodes, self.sizes = tuple(tables.node_names[node] for node in senders), moves + 1
        self._move_queue, self._count_scale = tables.move_queue, ObservationLayout(tables).count_scale
        self._choice_queue = np.insert(tables.move_queue, self._first_move, 0)
        self._waits = self._first_move + np.arange(len(senders))

    def shares(self, observations: Singles, choices: Any) -> Singles:
        """(envs, moves) actions in share mode, for (envs, size) observations and (envs, nodes) choices."""
        picked = checked_choices(choices, len(observations), self.nodes, self.sizes)
        env, node = np.nonzero(picked)
        move = self._first_move[node] + picked[env, node] - 1
        queue = self._move_queue[move]
        actions = np.full((len(picked), len(self._move_queue)), -1, np.float32)
        # One packet, not the queue: where links conflict, a longer queue would win the medium more often.
        actions[env, move] = 2 / np.maximum(observations[env, queue] * self._count_scale[queue], 1) - 1
        return actions

    def masks(self, observations: Singles) -> NDArray[np.bool_]:
        """(envs, all nodes' choices, one node after another) true for waiting, and for the moves that hold a packet."""
        masks = np.take(observations > 0, self._choice_queue, axis=1)
        masks[:, self._waits] = True
        return masks


class ChoiceBatch(Batch):
    """A `Batch` whose actions are (envs, nodes) choices, and whose slots hold an `action_mask`."""

    def __init__(self, tables: TablesLike, num_envs: int, **options: Any) -> None:
        options["action_mode"] = "share"
        super().__init__(tables, num_envs, **options)
        self.action_mode, self.choices = "choice", Choices(self.tables)
        self._shown = np.zeros((self.num_envs, self.layout.size), np.float32)

    def as_actions(self, actions: Any) -> Singles:
        return self.choices.shares(self._shown, actions)

    def step_single(self, action: Any) -> tuple[Singles, float, dict[str, Any]]:
        slot = self.step([action])
        return slot.observation[0], slot.reward.item(), env_part(slot.info(), 0)

    def action_masks(self) -> NDArray[np.bool_]:
        return self.choices.masks(self._shown)

    def _advance(self, actions: Singles) -> Slot:
        slot = super()._advance(actions)
        self._shown = slot.observation.copy()  # the agent may write to its own
        return with_info(slot, action_mask=self.action_masks().view(np.int8))


def require_one_attempt(tables: Structure) -> None:
    """Refuse a network whose hard limits let some node make two attempts in a slot."""
    limits: dict[int, list[set[int]]] = {}  # by node, for each link that it can use, those that leave room for one
    for link in np.unique(tables.move_link).tolist():
        own = tables.limit_of_link[slice(*tables.link_limits[link : link + 2])]
        if np.all(tables.limit_peak[own] > 0):
            limits.setdefault(tables.link_source[link], []).append(set(own[tables.limit_peak[own] == 1].tolist()))
    for node, by_link in sorted(limits.items()):
        if any(one.isdisjoint(other) for one, other in combinations_with_replacement(by_link, 2)):
            raise UnsupportedScenarioError(
                f"action_mode 'choice' gives a node one attempt a slot, but in {tables.name} node "
                f"{tables.node_names[node]!r} could make two, so the optimum might be out of reach. "
                "Use 'share' or 'priority', or give every node a peak of 1"
            )


def checked_choices(choices: Any, envs: int, nodes: Sequence[str], sizes: Ints) -> Ints:
    """(envs, nodes) whole numbers below `sizes`, or an `ActionError` that names the env and the node."""
    values = by_node(choices, envs, nodes)
    wrong = (values < 0) | (values >= sizes)
    if values.dtype.kind == "f":
        wrong |= values != np.floor(values)
    if wrong.any():
        env, node = np.argwhere(wrong)[0]
        raise ActionError(
            f"{place(env, envs, nodes[node])}: the choice must be a whole number from 0 to {sizes[node] - 1}, "
            f"not {values[env, node]}"
        )
    return values.astype(np.int64, copy=False)


def by_node(actions: Any, envs: int, nodes: Sequence[str], *moves: int) -> NDArray[Any]:
    """Numbers of shape (envs, nodes, *moves), or an `ActionError` that names the first place which has another."""
    shape = envs, len(nodes), *moves
    try:
        if (values := as_numbers(actions)).shape == shape:
            return values
        fault = f"not {values.shape}"
    except ActionError as error:
        fault = f"and {error}"
    fault = f"actions must have shape (envs, nodes{', moves' * len(moves)}) = {shape}, {fault}"
    for env, row in enumerate(actions if _length(actions) == envs else ()):
        if _length(row) != len(nodes):
            raise ActionError(f"env {env} needs an action for each of its {len(nodes)} nodes: {fault}")
        for node, action in zip(nodes, row, strict=True):
            try:
                if (own := as_numbers(action).shape) != moves:
                    raise ActionError(f"the action must have shape {moves}, not {own}")
            except ActionError as error:
                raise ActionError(f"{place(env, envs, node)}: {error}") from None
    raise ActionError(fault)


def place(env: int, envs: int, node: str) -> str:
    return f"env {env}, " * (envs > 1) + f"node {node!r}"


def _length(values: Any) -> int | None:
    return len(values) if isinstance(values, list | tuple) or getattr(values, "ndim", 0) > 0 else None
