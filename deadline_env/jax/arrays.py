"""What the rules read: the `Network`, which is compiled in, and the `Params` and `State`, which are arguments."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike, NDArray

from deadline_env.errors import OptionError, TooLargeError, UnsupportedScenarioError, whole_number
from deadline_env.jax.reductions import Balance, Groups
from deadline_env.scenario.chains import stationary_law
from deadline_env.scenario.model import Playout
from deadline_env.tables import DELIVERED, DROPPED, ObservationLayout, Structure, Tables, structure_of
from deadline_env.tables.arrays import Floats, Ints
from deadline_env.tables.features import BASE_FEATURES

MAX_SLOTS = 1_000_000  # in an episode
MAX_PACKETS = 100_000  # Σ over flows of the largest rate × the longest deadline
MAX_CELLS = 20_000_000  # of a padded array of `Params`
UNLIMITED = 2**30
KINDS = {"bernoulli", "constant", "markov", "poisson", "renewal", "trace"}


class State(NamedTuple):
    """One env between two slots. Agents act on the observation: the state also holds what they may not see.

    Attributes:
        time: Slots since the reset.
        counts: (queues,) packets.
        debts: (budgeted nodes,) cost less budget so far, as `debts.value`.
        surpluses: (flows with a target,) deliveries less those required so far, as `surpluses.value`.
        buffers: (playout flows,) slots of play time.
        chains: The state of each channel, and then the hidden state of each Markov flow.
        phases: (flows,) where each constant, renewal or trace flow is in its course.

    Example:
        >>> from deadline_env.jax import make
        >>> jax.eval_shape(make("two-way").reset, jax.random.key(0))[1].counts.shape
        (4,)
    """

    time: Array
    counts: Array
    debts: Balance
    surpluses: Balance
    buffers: Array
    chains: Array
    phases: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class EpisodeParams:
    """The only parameter that an env shows if it hides the others."""

    max_steps_in_episode: int = field(metadata={"static": True})

    def __post_init__(self) -> None:
        if self.max_steps_in_episode == -1 or whole_number("max_episode_steps", self.max_steps_in_episode) > MAX_SLOTS:
            raise OptionError(f"in JAX an episode has at most {MAX_SLOTS:,} slots, so that its debts stay right")

    def replace(self, **changes: Any) -> Self:
        """A copy with these fields changed, and no others."""
        return replace(self, **changes)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Params(EpisodeParams):
    """The numbers in which networks of one layout may differ, as a pytree. `Env.params_of` makes one.

    A chain is a channel, or the hidden state of a Markov flow. Rows of unequal length are padded with 0.

    Attributes:
        max_steps_in_episode: Slots in an episode. It is static, so another value means another compile.
        chances: Of success, as in `Tables`.
        rates: (flows, states) the mean arrivals in each state of the chain that a flow follows, or a renewal's batch.
        deadline_shares: (flows, deadlines) how a flow's packets spread over its deadlines.
        gaps: (flows, gaps) the slots between a renewal's batches.
        gap_chances: (flows, gaps)
        traces: The counts of all traces, end to end.
        chain_law: (chains, states) the stationary laws.
        chain_transition: (chains, states, states)
        weight: (flows,)
        budget: (budgeted nodes,)
        budget_rest: What float32 rounded off `budget`.
        overspend_price: (budgeted nodes,) κ with `penalty="excess"`, and otherwise 0.
        prices: (budgeted nodes,) 0 unless `penalty="prices"`.
        bonus: (flows with a target,)
        target_rate: (flows with a target,) the deliveries a slot that are required.
        target_rate_rest: What float32 rounded off `target_rate`.
        scales: (observation size,) what the observation's elements are scaled by.

    Example:
        >>> from deadline_env.jax import make
        >>> make("two-way").default_params.replace(max_steps_in_episode=200).weight.shape
        (2,)
    """

    chances: Array
    rates: Array
    deadline_shares: Array
    gaps: Array
    gap_chances: Array
    traces: Array
    chain_law: Array
    chain_transition: Array
    weight: Array
    budget: Array
    budget_rest: Array
    overspend_price: Array
    prices: Array
    bonus: Array
    target_rate: Array
    target_rate_rest: Array
    scales: Array


class Network(NamedTuple):
    """A network's layout, and the indices that the rules need beside it. An index of -1 means none."""

    tables: Structure
    action_mode: str
    move_sender: Ints  # its node's place among those that have a move
    move_choice: Ints  # the choice that picks it
    by_queue: Groups  # of moves
    by_cost: Groups  # of the moves that have one node and one cost
    costs: NDArray[np.float32]  # (2, such groups) a round part, whose multiples are exact, and the rest
    by_node: Groups  # of such groups

    # A use is a move and a hard limit that it draws on.
    peak: Ints
    use_move: Ints
    use_limit: Ints
    uses_by_move: Groups
    uses_by_limit: Groups

    # Where packets go: by queue, or by flow if they leave.
    can_wait: NDArray[np.bool_]  # (queues,) if so, in the queue before this one
    expiring: Groups  # of queues
    forwarded: Groups  # of moves
    delivered: Groups
    entering: Groups  # of (flows, deadlines), flattened
    hopeless: Groups

    kinds: dict[str, NDArray[np.bool_]]  # for each kind of arrivals that there is, which flows have it
    flow_chain: Ints
    trace_start: Ints
    trace_length: NDArray[np.int32]
    shown_chain: Ints  # for each channel element of the observation
    shown_state: Ints
    playout: NDArray[np.int32]  # (3, playout flows) slots for a packet, and the least and the most deadline


def network_of(tables: Tables, action_mode: str) -> Network:
    tables.require(BASE_FEATURES, "the JAX env")
    flows, queues, move_flow = tables.scenario.flows, tables.num_queues, tables.queue_flow[tables.move_queue]
    kind = np.array([flow.arrivals.kind for flow in flows])
    if unknown := ", ".join(sorted({*kind} - KINDS)):
        raise UnsupportedScenarioError(f"{tables.name} has {unknown} arrivals, which the JAX env cannot handle")
    kinds = np.where(kind == "markov", "poisson", kind)  # Poisson arrivals that follow their hidden chain
    hidden_chain = len(tables.channel_names) + np.cumsum(kind == "markov") - 1
    lengths = np.array([len(getattr(flow.arrivals, "counts", ())) for flow in flows])
    entry_queue = _padded(np.split(tables.entry_queue, tables.flow_entries[1:-1]), fill=DROPPED).astype(int)
    playouts = [each for flow in flows if isinstance(each := flow.deadline, Playout)]
    playout = np.array([(min(each.slots_per_packet, each.max), each.min, each.max) for each in playouts], np.int32)
    (node, cost), cost_group = np.unique([tables.move_node, tables.move_cost], axis=1, return_inverse=True)
    grid = 2.0 ** np.floor(np.log2(cost) - 6)

    limits_of_link = np.split(tables.limit_of_link, tables.link_limits[1:-1])
    peak, limits = np.minimum(tables.limit_peak, UNLIMITED), [limits_of_link[link] for link in tables.move_link]
    if action_mode == "priority":  # a node's moves share its budget and packets, so they too must take turns
        limits = [np.append(own, len(peak) + node) for own, node in zip(limits, tables.move_node, strict=True)]
        peak = np.append(peak, np.full(tables.num_nodes, UNLIMITED))
    use_move, use_limit = np.repeat(np.arange(len(limits)), [*map(len, limits)]), np.concatenate(limits)

    return Network(
        tables=structure_of(tables),
        action_mode=action_mode,
        move_sender=np.unique(tables.move_node, return_inverse=True)[1],
        move_choice=np.arange(tables.num_moves) - tables.node_moves[tables.move_node] + 1,
        by_queue=Groups.of(tables.move_queue, queues),
        by_cost=Groups.of(cost_group.ravel(), len(cost)),
        costs=np.array([cost - cost % grid, cost % grid], np.float32),
        by_node=Groups.of(node.astype(int), tables.num_nodes),
        peak=peak.astype(np.int32),
        use_move=use_move,
        use_limit=use_limit,
        uses_by_move=Groups.of(use_move, tables.num_moves),
        uses_by_limit=Groups.of(use_limit, len(peak)),
        can_wait=tables.queue_wait != DROPPED,
        expiring=Groups.of(np.where(tables.queue_wait == DROPPED, tables.queue_flow, -1), len(flows)),
        forwarded=Groups.of(tables.move_next, queues),
        delivered=Groups.of(np.where(tables.move_next == DELIVERED, move_flow, -1), len(flows)),
        entering=Groups.of(entry_queue.ravel(), queues),
        hopeless=Groups.of(np.where(entry_queue == DROPPED, np.arange(len(flows))[:, None], -1).ravel(), len(flows)),
        kinds={str(each): kinds == each for each in np.unique(kinds)},
        flow_chain=np.where(kind == "markov", hidden_chain, tables.flow_channel),
        trace_start=np.cumsum(lengths) - lengths,
        trace_length=np.maximum(lengths, 1).astype(np.int32),
        shown_chain=np.repeat(np.arange(len(tables.channel_states)), tables.channel_states),
        shown_state=np.array([state for states in tables.channel_states for state in range(states)], int),
        playout=playout.reshape(-1, 3).T,
    )


def params_of(tables: Tables, penalty: str, prices: Floats, slots: int) -> Params:
    flows, budgeted, targeted = tables.scenario.flows, tables.budgeted, tables.targeted
    if (packets := sum(flow.arrivals.peak_rate * max(flow.deadline_law) for flow in flows)) > MAX_PACKETS:
        raise TooLargeError(
            f"{tables.name}: its flows' largest rates × their longest deadlines come to {packets:,.0f} packets, "
            f"above the limit of {MAX_PACKETS:,} in JAX; the Gymnasium env takes more"
        )
    processes: list[Any] = [flow.arrivals for flow in flows]
    hidden = [each.transition for each in processes if each.kind == "markov"]
    gaps = [each.gaps if each.kind == "renewal" else {1: 1.0} for each in processes]
    layout, budget, target_rate = ObservationLayout(tables), tables.budget[budgeted], tables.target_rate[targeted]
    one_hot = np.ones(layout.channel_offsets[-1])
    scales = layout.count_scale, layout.debt_scale, one_hot, layout.buffer_scale, layout.surplus_scale
    floats = {
        "chances": tables.chances,
        "rates": _padded(map(_rates_by_state, processes)),
        "deadline_shares": _padded(np.split(tables.entry_share, tables.flow_entries[1:-1])),
        "gap_chances": _padded([*law.values()] for law in gaps),
        "chain_law": _padded([*tables.channel_law, *map(stationary_law, hidden)]),
        "chain_transition": _padded([*tables.channel_transition, *hidden], axes=2),
        "weight": tables.weight,
        "budget": budget,
        "budget_rest": budget - budget.astype(np.float32),
        "overspend_price": tables.overspend_price[budgeted] * (penalty == "excess"),
        "prices": prices[budgeted],
        "bonus": tables.bonus[targeted],
        "target_rate": target_rate,
        "target_rate_rest": target_rate - target_rate.astype(np.float32),
        "scales": np.hstack(scales),
    }
    return Params(
        max_steps_in_episode=slots,
        gaps=jnp.asarray(_padded([*law] for law in gaps).astype(np.int32)),
        traces=jnp.asarray(np.array([count for each in processes for count in getattr(each, "counts", ())], np.int32)),
        **{name: jnp.asarray(values.astype(np.float32)) for name, values in floats.items()},
    )


def _rates_by_state(arrivals: Any) -> ArrayLike:
    if arrivals.kind == "renewal":
        return [arrivals.batch]
    return arrivals.rates if arrivals.kind == "markov" else arrivals.rate_by_state


def _padded(parts: Iterable[ArrayLike], fill: float = 0, axes: int = 1) -> Floats:
    """Arrays of unequal shape as one."""
    arrays = [np.asarray(part) for part in parts]
    shape = (len(arrays), *np.max([each.shape for each in arrays] or [(1,) * axes], axis=0).tolist())
    if np.prod(shape) > MAX_CELLS:
        raise TooLargeError(f"JAX pads chains and laws to one size, and {shape} passes the limit of {MAX_CELLS:,}")
    whole = np.full(shape, fill, float)
    for row, part in zip(whole, arrays, strict=True):
        row[tuple(map(slice, part.shape))] = part
    return whole
