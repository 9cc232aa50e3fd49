"""One observation space and one action space for all nodes, so that they can share a policy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box, MultiDiscrete
from numpy.typing import ArrayLike, NDArray

from deadline_env.compiled import lean_kernel, prefetch, row
from deadline_env.errors import ActionError, AgentError, TooLargeError
from deadline_env.interfaces.common import action_box, node_action_space, tagged_spaces
from deadline_env.limits import MAX_BATCH_CELLS
from deadline_env.simulator.batch import as_float32
from deadline_env.simulator.choices import by_node, checked_choices, place, require_one_attempt
from deadline_env.simulator.options import Options
from deadline_env.tables import ObservationLayout, Structure, Tables, TablesLike, compile_tables, structure_of
from deadline_env.tables.arrays import Ints

Array = NDArray[Any]
PADDING = -1


class NodeLayout:
    """Each node's own elements first, padded with zeros to the widest node: the spaces of `node_vector_env`.

    A node's elements are its queues, its debt, and the channels, playout buffers and surpluses of its flows.

    Args:
        scenario: A bundled name, a file, a dict, a `Scenario`, its `Tables` or its `Structure`.
        action_mode: With "choice", a node's action is 0 to wait, or k for its k-th move.
        identity: End each observation with which node it is, one-hot.

    Attributes:
        nodes: The names of the nodes that have a move, in the order of every `nodes` axis.
        identity: The slice of an observation that tells the node.
        observation_index: (nodes, observation size) the element of the network's observation that each one shows, or
            -1. An index below the number of queues is a queue.
        action_index: (nodes, moves) the network's move, or -1.
        observation_mask: (nodes, observation size) the elements that each node has.
        action_mask: (nodes, moves) likewise, after a first column for waiting if the nodes choose.
        observation_space: One node's. Its counts have no upper bound.
        action_space: One node's.
        state_space: The whole network's observations.

    Raises:
        TooLargeError: The nodes' padded arrays would pass the limit on a batch.
        UnsupportedScenarioError: The nodes are to choose, but one could make two attempts in a slot.

    Example:
        >>> NodeLayout("two-way").action_index.tolist()
        [[0, -1], [1, 2], [3, -1]]
    """

    def __init__(self, scenario: TablesLike | Structure, *, action_mode: str = "share", identity: bool = False) -> None:
        self._lay_out(structure_of(scenario), action_mode, identity)

    def _lay_out(self, tables: Structure, action_mode: str, identity: bool) -> None:
        self.action_mode, self._chooses = Options(action_mode=action_mode).action_mode, action_mode == "choice"
        if self._chooses:
            require_one_attempt(tables)
        whole, self.state_space = _network_layout(tables)
        senders, first_move, move_row = np.unique(tables.move_node, return_index=True, return_inverse=True)
        self.nodes = tuple(tables.node_names[node] for node in senders)

        # Element _source[i] of the network's observation is shown to node viewer[i] as its element column[i].
        seen = [whole.node_indices(node) for node in senders]
        self._source, viewer = np.concatenate(seen), np.repeat(np.arange(len(seen)), [*map(len, seen)])
        own_move = np.arange(tables.num_moves) - first_move[move_row]
        column, shown, move_column = self._columns(tables, whole, seen, own_move)
        self.identity = slice(shown, shown + len(senders) * bool(identity))
        size, moves = self.identity.stop, int(move_column.max()) + 1
        if (cells := len(senders) * max(size, moves)) > MAX_BATCH_CELLS:
            raise TooLargeError(
                f"{tables.name}: shared spaces for {len(senders):,} nodes take {cells:,} numbers, "
                f"above the limit of {MAX_BATCH_CELLS:,}"
            )

        self.observation_index = np.full((len(senders), size), PADDING)
        self.observation_index[viewer, column] = self._source
        self.action_index = np.full((len(senders), moves), PADDING)
        self.action_index[move_row, move_column] = np.arange(tables.num_moves)
        self.observation_mask, self.action_mask = self.observation_index >= 0, self.action_index >= 0
        self.observation_mask[:, self.identity] = True
        if self._chooses:
            self.action_mask = np.insert(self.action_mask, 0, True, axis=1)
            self._own_choice = np.zeros(self.action_mask.shape, np.int64)
            self._own_choice[move_row, move_column + 1] = own_move + 1
        self._move_queue, self._move_row = tables.move_queue, move_row
        self._move_cell = move_row * self.action_mask.shape[1] + move_column + self._chooses
        self._cell = viewer * size + column
        self._identity_cell = np.arange(self.identity.stop - shown) * (size + 1) + shown

        low, high = np.zeros(size, np.float32), np.ones(size, np.float32)
        self._set_bounds(low, high, column)
        self.observation_space, self.action_space = Box(low, high), node_action_space(moves, action_mode)

    def _columns(self, tables: Structure, whole: ObservationLayout, seen: list[Ints], own_move: Ints) -> Any:
        """The column of each element that a node sees, the number of such columns, and the column of each move."""
        return np.concatenate([np.arange(len(own)) for own in seen]), max(map(len, seen)), own_move

    def _set_bounds(self, low: Array, high: Array, column: Ints) -> None:
        np.minimum.at(low, column, self.state_space.low[self._source])
        np.maximum.at(high, column, self.state_space.high[self._source])

    def network_spaces(self) -> tuple[Any, Any]:
        """The observation space and the action space of one env, with a row for each node."""
        nodes, width = self.action_mask.shape
        low, high = (np.tile(each, (nodes, 1)) for each in (self.observation_space.low, self.observation_space.high))
        actions = MultiDiscrete([width] * nodes) if self._chooses else action_box(nodes, width)
        return tagged_spaces(Box(low, high), actions, self.action_mode)

    def split(self, observation: ArrayLike, *, out: Array | None = None) -> Array:
        """Each node's observation, from the whole network's.

        Args:
            observation: (..., size) from any env of the scenario.
            out: What an earlier call with this shape returned, to be overwritten.

        Returns:
            (..., nodes, observation size)

        Raises:
            AgentError: The observation has another size.
        """
        whole = self._checked(observation)
        shape = *whole.shape[:-1], *self.observation_mask.shape
        own = np.empty(shape, np.float32) if out is None else np.require(out.reshape(shape), np.float32, ["C", "W"])
        rows = own.reshape(-1, self.observation_mask.size)
        _scatter(whole.reshape(len(rows), whole.shape[-1]), self._source, rows, self._cell)
        rows[:, self._identity_cell] = 1
        return own

    def action_masks(self, observation: ArrayLike) -> Array:
        """The moves that hold a packet, and waiting if the nodes choose.

        Args:
            observation: (..., size) of the whole network.

        Returns:
            Booleans (..., nodes, moves), or (..., nodes, 1 + moves).

        Raises:
            AgentError: The observation has another size.
        """
        whole = self._checked(observation)
        masks = np.empty((*whole.shape[:-1], *self.action_mask.shape), bool)
        rows = masks.view(np.int8).reshape(-1, self.action_mask.size)
        _scatter((whole > 0).view(np.int8).reshape(len(rows), whole.shape[-1]), self._move_queue, rows, self._move_cell)
        masks[..., 0] |= self._chooses
        return masks

    def join(self, actions: ArrayLike) -> Array:
        """The whole network's action, from each node's. What a node lacks is ignored, or is waiting if it is chosen.

        Args:
            actions: (..., nodes, action size), or (..., nodes) choices.

        Returns:
            (..., moves) or (..., nodes), for any env of the scenario in this action mode.

        Raises:
            ActionError: The actions have another shape, or a choice is out of range.
        """
        own, (nodes, width) = np.asarray(actions), self.action_mask.shape
        shape = (nodes,) if self._chooses else (nodes, width)
        if own.shape[-len(shape) :] != shape:
            raise ActionError(f"actions must end in the shape {shape}, not {own.shape}")
        if self._chooses:
            return self.join_batch(own.reshape(-1, nodes), own.size // nodes).reshape(own.shape)
        return np.take(own.reshape(*own.shape[:-2], nodes * width), self._move_cell, axis=-1)

    def join_batch(self, actions: Any, envs: int) -> Array:
        """`join` for a batch, with every check.

        Args:
            actions: (envs, nodes, action size), or (envs, nodes) choices.
            envs: How many there must be.

        Raises:
            ActionError: It names the env and the node of a wrong shape, a NaN or a choice out of range.
        """
        nodes, width = self.action_mask.shape
        if self._chooses:
            return self._own_choice[np.arange(nodes), checked_choices(actions, envs, self.nodes, np.full(nodes, width))]
        own = by_node(actions, envs, self.nodes, width)
        if own.dtype == np.float32 and own.flags.carray:
            joined = np.empty((envs, len(self._move_cell)), np.float32)
            _gather(own.reshape(envs, nodes * width), self._move_cell, joined)
        else:
            joined = self.join(own)
        if not np.isfinite(joined).all():
            env, move = np.argwhere(~np.isfinite(joined))[0]
            fault = "NaN" if np.isnan(joined[env, move]) else "infinite"
            raise ActionError(f"{place(env, envs, self.nodes[self._move_row[move]])}: the action is {fault}")
        return joined

    def _checked(self, observation: ArrayLike) -> Array:
        whole = np.asarray(observation, np.float32)
        if whole.shape[-1:] != self.state_space.shape:
            raise AgentError(f"observations must have shape (..., {self.state_space.shape[0]}), not {whole.shape}")
        return np.require(whole, requirements=["C", "W"])  # one compiled version serves all


class SharedLayout(NodeLayout):
    """The spaces of `shared_spaces=True`, whose elements mean the same at every node.

    An observation holds the node's packets by flow and slots left; its debt; the channels, playout buffers and
    surpluses of the flows that it carries; and last, which node it is, one-hot. An action has an element for each flow,
    slots left, next node and power level. What a node lacks is 0 in its observation, and is ignored in its action.

    Args:
        scenario: A bundled name, a file, a dict, a `Scenario` or its `Tables`. Or its `Structure`, which leaves the
            counts without an upper bound.
        action_mode: With "choice", a node's action is 0 to wait, or k for the k-th of `moves`.

    Attributes:
        nodes: The names of the nodes that have a move, in the order of every `nodes` axis.
        queues: (flow, slots left) for each element of `counts`.
        moves: (flow, slots left, next node, level) for each element of an action. The next node is None on a route.
        counts: The slice of an observation that holds the packets.
        debt: The slice that holds the node's debt. It is empty if no node has a budget.
        identity: The slice that tells the node.
        observation_mask: (nodes, observation size) the elements that each node has.
        action_mask: (nodes, action size) likewise.
        observation_space: One node's.
        action_space: One node's.

    Raises:
        TooLargeError: The nodes' padded arrays would pass the limit on a batch.

    Example:
        >>> layout = SharedLayout("crossroads")
        >>> layout.nodes, layout.moves[0]
        (('s1', 's2', 's3', 'b'), ('f1', 1, None, 0))
        >>> layout.action_mask[:, 0].tolist()  # only b is one hop from the end of f1
        [False, False, False, True]
    """

    def __init__(self, scenario: TablesLike | Structure, *, action_mode: str = "share") -> None:
        self._lay_out(scenario if isinstance(scenario, Structure) else compile_tables(scenario), action_mode, True)

    def _columns(self, tables: Structure, whole: ObservationLayout, seen: list[Ints], own_move: Ints) -> Any:
        queues, queue_column = _distinct(tables.queue_flow, tables.queue_slots)
        moves, move_column = _distinct_moves(tables)
        self._node_columns = np.split(move_column, np.flatnonzero(own_move == 0)[1:])
        flow_names, node_names = tables.flow_names, (*tables.node_names, None)
        self.queues = tuple((flow_names[flow], slots) for flow, slots in queues)
        self.moves = tuple((flow_names[flow], slots, node_names[to], level) for flow, slots, to, level in moves)
        self.counts = slice(0, len(queues))
        self.debt = slice(len(queues), len(queues) + bool(len(tables.budgeted)))
        rest = np.arange(whole.size - whole.debts.stop) + self.debt.stop
        self._column_of = np.concatenate([queue_column, np.full(len(tables.budgeted), self.debt.start), rest])
        return self._column_of[self._source], self.debt.stop + len(rest), move_column

    def _set_bounds(self, low: Array, high: Array, column: Ints) -> None:
        low[self._column_of], high[self._column_of] = self.state_space.low, self.state_space.high

    def own_moves(self, node: int, action: ArrayLike) -> Array:
        """The elements of one node's action that count, in the order of its moves.

        Args:
            node: An index into `nodes`.
            action: (action size,)

        Raises:
            ActionError: The action has another shape.
        """
        try:
            own = as_float32(action)
            if own.shape != (len(self.moves),):
                raise ActionError(f"the action must have shape {(len(self.moves),)}, not {own.shape}")
        except ActionError as error:
            raise ActionError(f"node {self.nodes[node]!r}: {error}") from None
        return own[self._node_columns[node]]


def _network_layout(tables: Structure) -> tuple[ObservationLayout, Box]:
    """With its space. A `Structure` does not tell how counts are scaled, so there they have no upper bound."""
    if isinstance(tables, Tables):
        whole = ObservationLayout(tables)
        return whole, whole.space()
    rest = tables.budgeted, tables.playout_flows, tables.targeted
    size = tables.num_queues + tables.channel_states.sum() + sum(map(len, rest))
    whole = ObservationLayout(tables, Box(0, 1, (size,)))
    space = whole.space()
    return whole, Box(space.low, np.where(np.arange(size) < tables.num_queues, np.inf, space.high))


@lean_kernel
def _scatter(source: Array, columns: Ints, target: Array, to: Ints) -> None:
    """Fill each row of `target` with zeros, and then with these columns, while it is still in the cache."""
    for env in range(len(source)):
        whole, padded = row(source, env, source.shape[1]), row(target, env, target.shape[1])
        for cell in range(target.shape[1]):
            padded[cell] = 0
        for item in range(len(columns)):
            padded[to[item]] = whole[columns[item]]


@lean_kernel
def _gather(source: Array, columns: Ints, target: Array) -> None:
    """Padding keeps the processor from guessing what comes next, so the next env's columns are asked for early."""
    for env in range(len(source)):
        padded, whole = row(source, env, source.shape[1]), row(target, env, len(columns))
        following = row(source, min(env + 1, len(source) - 1), source.shape[1])
        for item in range(len(columns)):
            prefetch(following, columns[item])
            whole[item] = padded[columns[item]]


def _distinct_moves(tables: Structure) -> tuple[list[Sequence[int]], Ints]:
    """A route fixes the next node, so there it is -1, and the nodes along the route share elements."""
    flow = tables.queue_flow[tables.move_queue]
    next_node = np.where(np.isin(flow, tables.free_flows), tables.link_target[tables.move_link], -1)
    return _distinct(flow, tables.queue_slots[tables.move_queue], next_node, tables.move_level)


def _distinct(*columns: Ints) -> tuple[list[Sequence[int]], Ints]:
    """The distinct rows in ascending order, and each row's place among them."""
    rows, where = np.unique(np.stack(columns, axis=1), axis=0, return_inverse=True)
    return rows.tolist(), where.ravel()
