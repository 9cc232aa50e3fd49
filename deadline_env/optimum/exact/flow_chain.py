"""One flow as a small decision process, for the exact solver. Flows meet only in the hard limits and the channels.

A state is the count of each of the flow's queues, then its playout buffer, then the phase of its arrivals. Packets
beyond the attempts that the hard limits leave to a node are dropped without loss, as docs/bound-proofs.md shows. That
makes Poisson arrivals finite.

A *stage* is a joint state of the channels that arrivals follow. Each has its own list of states, since with frames few
of a flow's states can occur in any one slot of the frame.
"""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import gammaln, pdtrc, xlog1py, xlogy

from deadline_env.errors import UnsupportedScenarioError
from deadline_env.scenario.arrivals import Bernoulli, Constant, Poisson, Trace
from deadline_env.scenario.model import Playout
from deadline_env.tables.arrays import DELIVERED, DROPPED, Floats, Ints, Tables

MAX_TRANSITIONS = 1_000_000  # of one flow, over all channel states
USUAL_QUEUES = 50  # a state has a count for each queue, so in memory a longer one counts as several
MAX_PERIOD = 1000  # slots, of constant or recorded arrivals
TRANSITION_SECONDS = 1e-5  # about, to list one

Check = Callable[[float], None]  # is told about how many seconds the next step takes, and may raise
State = tuple[int, ...]
Row = tuple[list[int], Floats]  # columns, and their chances (channel states, columns)


def never_stop(work: float) -> None:
    """The `Check` of a solver that has no clock."""


class TooManyStates(Exception):
    """The flow has more states or transitions than it may."""


class Stage(NamedTuple):
    """One joint state of the channels that arrivals follow."""

    share: float  # of all slots
    following: dict[int, float]  # the chance of each stage in the next slot
    rate: Floats  # (flows,)
    chances: Floats  # (joint states of the other channels, moves)


class FlowChain(NamedTuple):
    """One flow in one stage. A pair is a state and an action. A remainder is what a slot leaves, before the arrivals.

    Pairs are sorted by state.
    """

    queues: Ints
    moves: Ints
    states: Ints  # (states, queues + 2)
    period: int
    pair_state: Ints
    attempts: Ints  # (pairs, moves)
    use: Ints  # (pairs, limits)
    delivered: Floats  # (channel states, pairs)
    outcomes: list[sparse.csr_array]  # (pairs, remainders) for each channel state
    arrivals: dict[int, sparse.csr_array]  # (remainders, its states) for each following stage
    start: Floats  # (states,) in an episode's first slot


@dataclass
class _Found:
    """What the search has listed of one stage."""

    states: dict[State, int] = field(default_factory=dict)
    remainders: dict[State, int] = field(default_factory=dict)
    pair_state: list[int] = field(default_factory=list)
    attempts: list[State] = field(default_factory=list)
    outcomes: list[Row] = field(default_factory=list)
    arrivals: dict[int, list[Row]] = field(default_factory=lambda: defaultdict(list))


def queue_caps(tables: Tables) -> Floats:
    """The most packets of each queue that can ever be attempted from its node: infinite without a hard limit."""
    caps = np.zeros(tables.num_queues + 1)  # the last one stands for DROPPED
    for queue in range(tables.num_queues):  # a queue comes after the one that it ages into
        links = set(tables.move_link[tables.queue_moves[queue] : tables.queue_moves[queue + 1]].tolist())
        limits = [set(_limits_of(tables, link).tolist()) for link in links]
        *by_link, together = (
            min(tables.limit_peak[list(each)], default=math.inf) for each in [*limits, set.intersection(*limits)]
        )
        caps[queue] = min(sum(by_link), together) + caps[tables.queue_wait[queue]]
    return caps[:-1]


def drop_surplus(counts: Ints, caps: Floats, wait: Ints) -> Ints:
    """Counts (rows, queues) without the packets that could never all be attempted. Those with most time are kept.

    `wait` is where each queue ages to, which is the queue before it or none.
    """
    kept, room = counts.copy(), np.inf
    for queue in range(len(caps) - 1, -1, -1):
        room = np.minimum(room, caps[queue])
        kept[:, queue] = np.minimum(counts[:, queue], room)
        room = room - kept[:, queue] if wait[queue] == queue - 1 else np.inf
    return kept


def arrival_cycle(tables: Tables, flow: int) -> tuple[int, ...] | None:
    """The counts that a flow's arrivals repeat, or None if they are drawn anew in each slot. Refuses other kinds."""
    arrivals = tables.scenario.flows[flow].arrivals
    if isinstance(arrivals, Bernoulli | Poisson):
        return None
    if isinstance(arrivals, Trace) and len(arrivals.counts) <= MAX_PERIOD:
        return arrivals.counts
    if (
        isinstance(arrivals, Constant)
        and float(rate := Fraction(arrivals.rate).limit_denominator(MAX_PERIOD)) == arrivals.rate
    ):
        return tuple(int(rate * (slot + 1)) - int(rate * slot) for slot in range(rate.denominator))
    raise UnsupportedScenarioError(
        f"{tables.name}: the {arrivals.kind} arrivals of flow {tables.flow_names[flow]!r} have a phase that "
        f"observations do not show, and do not repeat within {MAX_PERIOD:,} slots. The exact solver cannot serve them"
    )


class FlowExplorer:
    """Lists every state that one flow can reach from empty."""

    def __init__(self, tables: Tables, flow: int, caps: Floats, stages: list[Stage], check: Check) -> None:
        self._tables, self._flow, self._check = tables, tables.scenario.flows[flow], check
        self._queues = queues = np.flatnonzero(tables.queue_flow == flow)
        self._moves = moves = np.flatnonzero(tables.move_flow == flow)
        self._caps = caps[queues]
        self._stages = [stage._replace(rate=stage.rate[flow], chances=stage.chances[:, moves]) for stage in stages]

        # Places are the flow's queues, then one for deliveries and one for drops.
        def place(targets: Ints, end: int, end_place: int) -> Ints:
            return np.where(targets == end, end_place, np.searchsorted(queues, targets))

        self._origin = np.searchsorted(queues, tables.move_queue[moves])
        self._wait = place(tables.queue_wait[queues], DROPPED, len(queues) + 1)
        self._next = place(tables.move_next[moves], DELIVERED, len(queues))
        entries = slice(*tables.flow_entries[flow : flow + 2])
        self._entry = place(tables.entry_queue[entries], DROPPED, len(queues) + 1)
        self._entry_share = tables.entry_share[entries]
        self._use = np.zeros((len(moves), tables.num_limits), np.int64)
        for row, link in zip(self._use, tables.move_link[moves], strict=True):
            row[_limits_of(tables, link)] = 1
        self._cycle = arrival_cycle(tables, flow)
        self._period = len(self._cycle) if self._cycle else 1
        self._room = MAX_TRANSITIONS
        self._capped_as: dict[State, State] = {}
        self._outcomes_of: dict[tuple[int, State], tuple[Ints, Floats]] = {}
        self._arrivals_at: dict[tuple[float, int], tuple[Ints, Floats]] = {}

    def explore(self, most_states: Ints) -> list[FlowChain]:
        """A chain for each stage. Raises `TooManyStates` as soon as the states of one pass its `most_states`."""
        found = [_Found() for _ in self._stages]
        unexplored: deque[tuple[int, State]] = deque()

        def enter(stage: int, remainder: State) -> Row:
            (after, chance), states = self._arrive(stage, remainder), found[stage].states
            for state in after:
                if state not in states:
                    states[state] = len(states)
                    unexplored.append((stage, state))
            if len(states) > most_states[stage]:
                raise TooManyStates
            return [states[state] for state in after], chance

        def number(stage: int, remainder: State) -> int:
            own = found[stage]
            if remainder not in own.remainders:
                own.remainders[remainder] = len(own.remainders)
                for following in self._stages[stage].following:
                    own.arrivals[following].append(enter(following, remainder))
            return own.remainders[remainder]

        empty = [(0,) * (len(self._queues) + 1) + (phase,) for phase in range(self._period)]
        starts = [[enter(stage, remainder) for remainder in empty] for stage in range(len(found))]
        while unexplored:
            stage, state = unexplored.popleft()
            own, aged = found[stage], np.bincount(self._wait, state[:-2], len(self._queues) + 2).astype(np.int64)
            for action in self._actions(state):
                after, chance = self._transmit(stage, aged, state[-2], state[-1], action)
                own.outcomes.append(([number(stage, remainder) for remainder in after], chance))
                own.attempts.append(action)
                own.pair_state.append(own.states[state])
        return [self._chain(stage, found, start) for stage, start in enumerate(starts)]

    def _chain(self, stage: int, found: list[_Found], start: list[Row]) -> FlowChain:
        own, made = found[stage], np.array(found[stage].attempts, np.int64)
        return FlowChain(
            queues=self._queues,
            moves=self._moves,
            states=np.array(list(own.states), np.int64),
            period=self._period,
            pair_state=np.array(own.pair_state),
            attempts=made,
            use=made @ self._use,
            delivered=(self._stages[stage].chances * (self._next == len(self._queues))) @ made.T,
            outcomes=_matrices(own.outcomes, len(own.remainders)),
            arrivals={to: _matrices(rows, len(found[to].states))[0] for to, rows in own.arrivals.items()},
            start=_matrices(start, len(own.states))[0].mean(axis=0),
        )

    def _actions(self, state: State) -> Iterator[State]:
        """Every choice of attempts that the counts and the hard limits allow."""
        partial = [((0,) * len(self._moves), self._tables.limit_peak)]
        for move, queue in enumerate(self._origin.tolist()):
            if state[queue]:
                rivals, use = np.flatnonzero(self._origin == queue).tolist(), self._use[move]
                for action, room in partial.copy():
                    most = int(room[use > 0].min(initial=state[queue] - sum(action[rival] for rival in rivals)))
                    self._spend(most)
                    partial += [
                        ((*action[:move], count, *action[move + 1 :]), room - count * use)
                        for count in range(1, most + 1)
                    ]
        return (action for action, _ in partial)

    def _transmit(self, stage: int, aged: Ints, buffer: int, phase: int, action: State) -> tuple[list[State], Floats]:
        if (stage, action) not in self._outcomes_of:
            self._outcomes_of[stage, action] = self._outcomes(self._stages[stage].chances, action)
        change, chance = self._outcomes_of[stage, action]
        self._spend(chance.size)
        places, playout = aged + change, self._flow.deadline
        if isinstance(playout, Playout):
            buffer = np.minimum(playout.max, max(buffer - 1, 0) + playout.slots_per_packet * places[:, -2])
        return self._capped(places[:, :-2], buffer, (phase + 1) % self._period), chance

    def _outcomes(self, chances: Floats, action: State) -> tuple[Ints, Floats]:
        """How each possible set of successes changes the places, and its chance (channel states, outcomes)."""
        self._spend(math.prod(count + 1 for count in action) * len(chances))
        made = np.flatnonzero(action)
        tried, success = np.array(action)[made], chances[:, None, made]
        won = np.array(list(product(*(range(count + 1) for count in tried))), np.int64)
        ways = gammaln(tried + 1) - gammaln(won + 1) - gammaln(tried - won + 1)
        chance = np.exp((ways + xlogy(won, success) + xlog1py(tried - won, -success)).sum(axis=2))
        change = np.zeros((len(won), len(self._queues) + 2), np.int64)
        np.add.at(change.T, self._next[made], won.T)
        np.subtract.at(change.T, self._wait[self._origin[made]], won.T)
        possible = chance.any(axis=0)
        return change[possible], chance[:, possible]

    def _arrive(self, stage: int, remainder: State) -> tuple[list[State], Floats]:
        buffer, phase = remainder[-2:]
        setting = self._cycle[phase] if self._cycle else float(self._stages[stage].rate), buffer
        if setting not in self._arrivals_at:
            self._arrivals_at[setting] = self._arrivals(*setting)
        added, chance = self._arrivals_at[setting]
        self._spend(chance.size)
        return self._capped(added + remainder[:-2], buffer, phase), chance[None]

    def _arrivals(self, rate: float, buffer: int) -> tuple[Ints, Floats]:
        """Each possible set of new packets (sets, queues), and its chance."""
        playout, arrivals = self._flow.deadline, self._flow.arrivals
        if isinstance(playout, Playout):
            entry, share = self._entry[[max(buffer - playout.min, 0)]], np.ones(1)
        else:
            entry, share = self._entry, self._entry_share
        alive = entry < len(self._queues)
        entry, lost, share = entry[alive], share[~alive].sum(), share[alive]
        most = self._caps[entry] if isinstance(arrivals, Poisson) else np.full(len(entry), math.ceil(rate))
        if np.isinf(most).any():
            raise UnsupportedScenarioError(
                f"{self._tables.name}: flow {self._flow.name!r} has Poisson arrivals and no hard limit at its "
                "source, so the exact solver would need endless states"
            )
        if isinstance(arrivals, Bernoulli):
            counts = np.eye(len(entry) + 1, len(entry), dtype=np.int64)
            chance = np.append(rate * share, 1 - rate + rate * lost)
        else:
            self._spend(math.prod(int(count) + 1 for count in most))
            counts = np.array(list(product(*(range(int(count) + 1) for count in most))), np.int64)
            chance = (
                _capped_poisson(counts, rate * share, most)
                if isinstance(arrivals, Poisson)
                else _multinomial(np.column_stack([counts, int(rate) - counts.sum(axis=1)]), np.append(share, lost))
            )
        added = np.zeros((len(counts), len(self._queues)), np.int64)
        added[:, entry] = counts
        return added[chance > 0], chance[chance > 0]

    def _capped(self, counts: Ints, buffer: int | Ints, phase: int) -> list[State]:
        rows = np.empty((len(counts), len(self._queues) + 2), np.int64)
        rows[:, :-2], rows[:, -2], rows[:, -1] = counts, buffer, phase
        self._check(TRANSITION_SECONDS * (2 + len(self._queues) / 2))  # which only this call takes, whatever its rows
        states = list(map(tuple, rows.tolist()))
        if new := [state for state in states if state not in self._capped_as]:
            kept = np.array(new)
            kept[:, :-2] = drop_surplus(kept[:, :-2], self._caps, self._wait)
            self._capped_as.update(zip(new, map(tuple, kept.tolist()), strict=True))
        return [self._capped_as[state] for state in states]

    def _spend(self, transitions: int) -> None:
        self._room -= transitions * max(len(self._queues) // USUAL_QUEUES, 1)
        if self._room < 0:
            raise TooManyStates
        self._check(transitions * TRANSITION_SECONDS)


def _limits_of(tables: Tables, link: int) -> Ints:
    return tables.limit_of_link[tables.link_limits[link] : tables.link_limits[link + 1]]


def _capped_poisson(counts: Ints, rate: Floats, cap: Floats) -> Floats:
    tail = np.where(cap > 0, pdtrc(np.maximum(cap - 1, 0), rate), 1)
    return np.where(counts == cap, tail, np.exp(xlogy(counts, rate) - rate - gammaln(counts + 1))).prod(axis=1)


def _multinomial(counts: Ints, share: Floats) -> Floats:
    """Rows with a negative count have no chance."""
    kept = np.maximum(counts, 0)
    log_chance = gammaln(counts.sum(axis=1) + 1) + (xlogy(kept, share) - gammaln(kept + 1)).sum(axis=1)
    return np.exp(log_chance) * (counts >= 0).all(axis=1)


def _matrices(rows: list[Row], width: int) -> list[sparse.csr_array]:
    """One matrix per channel state, from each row's columns and their chances (channel states, columns)."""
    columns = np.concatenate([columns for columns, _ in rows])
    starts = np.cumsum([0, *(len(columns) for columns, _ in rows)])
    chances = np.concatenate([chance for _, chance in rows], axis=1)
    return [sparse.csr_array((chance, columns, starts), (len(rows), width)) for chance in chances]
