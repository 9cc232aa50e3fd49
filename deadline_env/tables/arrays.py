"""The flat arrays that the simulator, the solver, the agents and the renderer all read."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from deadline_env.errors import UnsupportedScenarioError
from deadline_env.scenario.model import Scenario
from deadline_env.tables.features import ATTAINABLE

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

DROPPED = -1  # in queue_wait and entry_queue
DELIVERED = -1  # in move_next
NO_CHANNEL = -1


@dataclass(frozen=True, eq=False, repr=False)
class Structure:
    """A network's graph, routes, weights, targets, deadlines, costs, budgets and hard limits, as read-only arrays.

    It holds no success chance, arrival rate, deadline distribution, channel law or κ. `structure_of` makes one.

    A queue is (flow, node, slots left), sorted by node, flow and slots left. A move is (queue, link, power level),
    sorted by queue. An entry is (flow, deadline). A limit is a node's peak, a link's peak or a conflict.
    An array of offsets has one more element than it has owners: owner i has the range offsets[i]:offsets[i + 1].

    Attributes:
        name: The scenario's name.
        features: The features of the model that it uses, as named in tables/features.py.
        node_names: (nodes,)
        flow_names: (flows,)
        link_names: (links,) each link's source and target.
        channel_names: (channels,)
        limit_names: (limits,) such as "node a", "link a -> b" or "conflict 0".
        budget: (nodes,) inf where there is none.
        budgeted: The nodes that have a budget, ascending.
        node_queues: Offsets of each node's queues.
        node_moves: Offsets of each node's moves.
        weight: (flows,) what a delivery earns.
        bonus: (flows,) what it earns on top until the flow's target is met, and 0 without one.
        target_ratio: (flows,) the delivery ratio that is required, and 0 without a target.
        targeted: The flows that have a target, ascending.
        flow_channel: (flows,) the channel that its arrivals follow, or NO_CHANNEL.
        flow_entries: Offsets of each flow's entries.
        playout_flows: The flows with playout deadlines, ascending.
        free_flows: The flows that have no fixed route, ascending.
        entry_slots: (entries,) ascending within a flow; a playout flow has every deadline from min to max.
        entry_queue: (entries,) where a new packet goes, or DROPPED.
        queue_flow: (queues,)
        queue_node: (queues,)
        queue_slots: (queues,) slots left.
        queue_hops: (queues,) fewest hops to the destination.
        queue_wait: (queues,) where a packet that stays is in the next slot, or DROPPED.
        queue_moves: Offsets of each queue's moves. Every queue has one.
        move_queue: (moves,)
        move_link: (moves,)
        move_level: (moves,) the power level.
        move_next: (moves,) where a success is in the next slot, or DELIVERED.
        move_cost: (moves,) of one attempt.
        move_channel: (moves,) its link's channel, or NO_CHANNEL.
        move_chance: (moves,) an attempt succeeds with chance number `move_chance` + the channel's state.
        num_chances: One for each (link, level, channel state).
        channel_states: (channels,) how many states each has.
        link_source: (links,) a node.
        link_target: (links,) a node.
        link_limits: Offsets into `limit_of_link`.
        limit_of_link: The limits that each link draws on.
        limit_peak: (limits,) the most attempts in a slot.

    Example:
        >>> from deadline_env import structure_of
        >>> structure_of("fading").features == {"budgets", "fading"}
        True
    """

    name: str
    features: frozenset[str]
    node_names: tuple[str, ...]
    flow_names: tuple[str, ...]
    link_names: tuple[tuple[str, str], ...]
    channel_names: tuple[str, ...]
    limit_names: tuple[str, ...]

    budget: Floats
    budgeted: Ints
    node_queues: Ints
    node_moves: Ints

    weight: Floats
    bonus: Floats
    target_ratio: Floats
    targeted: Ints
    flow_channel: Ints
    flow_entries: Ints
    playout_flows: Ints
    free_flows: Ints = field(default_factory=lambda: np.zeros(0, np.int64), kw_only=True)

    entry_slots: Ints
    entry_queue: Ints

    queue_flow: Ints
    queue_node: Ints
    queue_slots: Ints
    queue_hops: Ints
    queue_wait: Ints
    queue_moves: Ints

    move_queue: Ints
    move_link: Ints
    move_level: Ints
    move_next: Ints
    move_cost: Floats
    move_channel: Ints
    move_chance: Ints

    num_chances: int
    channel_states: Ints

    link_source: Ints
    link_target: Ints
    link_limits: Ints
    limit_of_link: Ints
    limit_peak: Ints

    @property
    def num_nodes(self) -> int:
        """The number of nodes."""
        return len(self.node_names)

    @property
    def num_flows(self) -> int:
        """The number of flows."""
        return len(self.flow_names)

    @property
    def num_queues(self) -> int:
        """The number of queues."""
        return len(self.queue_flow)

    @property
    def num_moves(self) -> int:
        """The number of moves, which is the size of an action."""
        return len(self.move_queue)

    @property
    def num_limits(self) -> int:
        """The number of hard limits."""
        return len(self.limit_peak)

    @property
    def full_weight(self) -> Floats:
        """(flows,) weight + bonus: the most that a delivery earns."""
        return self.weight + self.bonus

    @property
    def move_node(self) -> Ints:
        """(moves,) the node that sends."""
        return self.queue_node[self.move_queue]

    @property
    def move_flow(self) -> Ints:
        """(moves,) the flow whose packets it sends."""
        return self.queue_flow[self.move_queue]

    @property
    def limit_link(self) -> Ints:
        """The link of each element of `limit_of_link`."""
        return np.repeat(np.arange(len(self.link_names)), np.diff(self.link_limits))

    @property
    def dearest_cost(self) -> Floats:
        """(nodes,) the cost of each node's dearest attempt, or 0 if it has no move."""
        dearest = np.zeros(self.num_nodes)
        np.maximum.at(dearest, self.move_node, self.move_cost)
        return dearest

    @property
    def slot_cost(self) -> Floats:
        """(budgeted nodes,) the size of one slot's spending: the budget, or the dearest attempt if that is more."""
        dearest = self.dearest_cost
        return np.maximum(self.budget, np.where(dearest > 0, dearest, 1))[self.budgeted]

    def require(self, known: frozenset[str], reader: str) -> None:
        """Refuse a scenario that a reader of these arrays would get wrong.

        Args:
            known: The features that the reader handles.
            reader: Its name, for the message.

        Raises:
            UnsupportedScenarioError: If the scenario has another feature.
        """
        if unknown := ", ".join(sorted(self.features - known)):
            raise UnsupportedScenarioError(f"{self.name} has {unknown}, which {reader} cannot handle")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r}, queues={self.num_queues}, moves={self.num_moves})"


@dataclass(frozen=True, eq=False, repr=False)
class Tables(Structure):
    """A compiled scenario: its `Structure`, and all that is random in it. `compile_tables` makes one.

    Attributes:
        scenario: What it was compiled from.
        overspend_price: (nodes,) κ: the most that one unit of cost there could earn.
        rate: (flows,) mean arrivals a slot.
        flow_state_rates: Offsets into `state_rate`.
        state_rate: Each flow's mean arrivals in each state of its `flow_channel`, or else its one `rate`.
        entry_share: (entries,) the share of its flow's arrivals. A playout flow has all of it at max.
        chances: (num_chances,) success chances, indexed by `move_chance`.
        channel_transition: Each channel's transition matrix.
        channel_law: Each channel's stationary distribution.

    Example:
        >>> from deadline_env import compile_tables
        >>> tables = compile_tables("relay")
        >>> tables.chances[tables.move_chance].shape == (tables.num_moves,)
        True
    """

    scenario: Scenario
    overspend_price: Floats
    rate: Floats
    flow_state_rates: Ints
    state_rate: Floats
    entry_share: Floats
    chances: Floats
    channel_transition: tuple[Floats, ...]
    channel_law: tuple[Floats, ...]

    @property
    def target_rate(self) -> Floats:
        """(flows,) the deliveries a slot that each target requires."""
        return self.target_ratio * self.rate

    @property
    def entry_rate(self) -> Floats:
        """(entries,) mean arrivals a slot."""
        return np.repeat(self.rate, np.diff(self.flow_entries)) * self.entry_share

    def rate_by_state(self, flow: int) -> Floats:
        """A flow's mean arrivals in each state of the channel that they follow, or else its one rate."""
        return self.state_rate[self.flow_state_rates[flow] : self.flow_state_rates[flow + 1]]

    @property
    def attainable(self) -> bool:
        """Whether some policy reaches the LP's value. Under other features than `ATTAINABLE`, it is an upper bound."""
        return self.features <= ATTAINABLE
